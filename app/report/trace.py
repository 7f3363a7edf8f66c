"""A few strides of running, sampled finely enough to time the contacts."""

from dataclasses import dataclass

import numpy as np

from stridegym.core.engine.sheet import FRAME
from stridegym.core.errors import DivergenceError
from stridegym.core.model import Model
from stridegym.core.profiles import bezier_samples
from stridegym.core.simulator import Simulator
from stridegym.core.strides.stride import Stride
from stridegym.runs import Run

RATE = 960
SETTLING = 2.0  # s at the start of a run that are left out
_PER_FRAME = round(RATE * FRAME)
_STRIDES = 4


@dataclass(frozen=True, eq=False)
class Trace:
    """The motion, motor torques and ground forces, a row each 1 / `RATE` s."""

    model: Model
    q: np.ndarray
    v: np.ndarray
    torque: np.ndarray
    sole_forces: np.ndarray
    notes: tuple[str, ...] = ()

    @property
    def moments(self) -> np.ndarray:
        """Net joint moments: the motors' less the damping, N m."""
        return self.torque - [joint.damping for joint in self.model.joints] * self.v[:, 3:]

    @classmethod
    def of_stride(cls, stride: Stride) -> "Trace":
        """A stride repeated a few times, from a quarter of a cycle before right touchdown."""
        count = stride.frames * _PER_FRAME
        sample = stride.sample((np.arange(_STRIDES * count) + 0.5) / count - 0.25)
        motion = sample.q, sample.v, sample.torque, sample.sole_forces
        return cls(stride.model, *motion, stride.notes)

    @classmethod
    def of_run(cls, run: Run, seconds: float, seed: int) -> "Trace":
        """An episode after its `SETTLING`. Each frame is simulated again, to look inside it."""
        runner, task = run.runner, run.runner.task
        observation, ending = run.start(seed), ""
        live, simulator = runner.simulator, Simulator(runner.model)
        # Only in such tasks does the action alone give the torques within a frame.
        is_plain = task.action_span == "frame" and not (
            task.add_stride_torques or task.stiffness or task.action_delay[1]
        )
        states, profiles = [(live.q, live.v, live.torque)], []
        while not ending and runner.time < SETTLING + seconds:
            action = run.controller(observation)
            profiles.append(runner.action_to_torque(action))
            observation, ending = run.step(
                action, lambda: states.append((live.q, live.v, live.torque))
            )

        notes = [f"The episode ended after {runner.time:.2f} s: {ending}."] if ending else []
        if not is_plain:
            notes.append("Within each 1/60 s frame, torques are interpolated between its ends.")
        rows = []
        for frame in range(round(SETTLING / FRAME), len(states) - 1 - bool(ending)):
            (q, v, start), (_, _, end) = states[frame : frame + 2]
            points = profiles[frame] if is_plain else np.array([start, end])
            simulator.set_state(q, v)
            try:
                rows += _inside_frame(simulator, bezier_samples(points, _PER_FRAME))
            except DivergenceError:
                break
        joints, dof = len(runner.model.joints), runner.model.dof
        q, v, torque, forces = (
            np.reshape([row[field] for row in rows], (len(rows), *shape))
            for field, shape in enumerate([(dof,), (dof,), (joints,), (2, 2)])
        )
        return cls(runner.model, q, v, torque, forces, tuple(notes))


def _inside_frame(simulator: Simulator, torques: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    rows: list[tuple[np.ndarray, ...]] = []
    for i in range(_PER_FRAME):
        simulator.advance(torques[i : i + 2], 1 / RATE)
        rows.append((simulator.q, simulator.v, simulator.torque, simulator.sole_forces))
    return rows
