"""Solves for a periodic stride that the simulator itself can run."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stridegym.core import gait, human
from stridegym.core.body import anatomy
from stridegym.core.body.model import Model
from stridegym.core.engine.sheet import FRAME
from stridegym.core.errors import InputError, SolveError
from stridegym.core.kinematics import sole_gaps
from stridegym.core.simulator import Simulator
from stridegym.core.strides.cycle import GaitCycle
from stridegym.core.strides.feedback import Feedback
from stridegym.core.strides.stride import Stride, check_runner

if TYPE_CHECKING:
    from stridegym.core.strides.collocation import Weights

RANGES = {
    "speed": (2.0, 6.0, "m/s"),
    "mass": (45.0, 110.0, "kg"),
    "height": (1.5, 2.0, "m"),
    "cadence": (130.0, 260.0, "steps a minute"),
}
FRICTION = 0.7
"""The most that a stride may need."""
PERIODICITY = 1e-6
# Collocation holds friction at its nodes only. If the motion between them fails, allow it less.
_FRICTION_SHARES = (1.0, 0.8, 0.6)
_MAX_STEPS = 200


def check_request(**values: float | None) -> None:
    """Raise if a speed, mass, height or cadence is outside the range that the solver covers."""
    for name, value in values.items():
        low, high, unit = RANGES[name]
        if value is not None and not low - 1e-9 <= value <= high + 1e-9:
            raise InputError(
                f"A {name} of {value:g} is out of range. Give one from {low:g} to {high:g} {unit}."
            )


def solve_stride(
    cycle: GaitCycle | None = None,
    model: Model | None = None,
    speed: float | None = None,
    cadence: float | None = None,
    weights: "Weights | None" = None,
    on_iteration: Callable[[], object] = lambda: None,
) -> Stride:
    """The periodic stride nearest to a recorded cycle. It needs the `solve` extra.

    Args:
        cycle: By default, the one inside the shipped strides.
        model: By default, the preset `runner`.
        speed: m/s; by default, the cycle's.
        cadence: Steps a minute, rounded to whole frames a step; by default, as people's would be.
        weights: Of the cost's terms.
        on_iteration: Called after each of the optimiser's iterations.

    Raises:
        InputError: For a request outside `RANGES`.
        SolveError: Naming the constraint that could not be met.
    """
    cycle, model = cycle or Stride.builtin().cycle, model or Model.load()
    speed = cycle.speed if speed is None else speed
    check_runner(model)
    check_request(speed=speed, mass=model.mass, height=model.height, cadence=cadence)

    from stridegym.core.strides import collocation, target

    tracked = target.adapt(cycle, model, speed, cadence)
    notes = _notes(cycle, speed, target.leg_length(model), cadence)
    for share in _FRICTION_SHARES:
        grip = share * min(FRICTION, model.friction)
        step = collocation.solve_step(
            model, tracked, grip, weights or collocation.Weights(), on_iteration
        )
        q, v, torques = _both_steps(step.q, step.v, step.torques, speed * tracked.period / 2)
        try:
            stride = _finish(Stride(model, q, v, torques, step.touchdown, cycle, notes=notes))
            _verify(stride)
            break
        except SolveError:
            if share == _FRICTION_SHARES[-1]:
                raise
    return stride


def _both_steps(
    q: np.ndarray, v: np.ndarray, torques: np.ndarray, step_length: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stride's arrays from the frames of its first step."""
    mirror, forward = anatomy.MIRROR_COORDINATES, step_length * np.eye(q.shape[1])[0]
    return (
        np.vstack([q, q[:, mirror] + forward, q[:1] + 2 * forward]),
        np.vstack([v, v[:, mirror], v[:1]]),
        np.vstack([torques, torques[..., anatomy.MIRROR_JOINTS]]),
    )


def _finish(stride: Stride) -> Stride:
    """Move a stride onto the simulator's own integrator.

    Collocation and simulator differ slightly, and a stride magnifies any difference. Under
    feedback the simulator settles on a nearby cycle, which is periodic with the torques it used.
    """
    feedback, simulator = Feedback.about(stride), Simulator(stride.model)
    frames, dof, mirror = stride.frames // 2, stride.model.dof, anatomy.MIRROR_COORDINATES
    states, torques = np.empty((frames + 1, 2, dof)), np.empty_like(stride.torques[:frames])
    start = np.array([stride.q[0], stride.v[0]])
    for _ in range(_MAX_STEPS):
        states[0] = start
        for frame in range(frames):
            torques[frame] = feedback.torques(frame, *states[frame])
            simulator.set_state(*states[frame])
            simulator.advance(torques[frame], FRAME)
            states[frame + 1] = simulator.q, simulator.v
        start = states[-1][:, mirror]
        step_length, start[0, 0] = start[0, 0], 0.0
        miss = np.abs(start - states[0]).max()
        if miss < PERIODICITY * 1e-3 or miss > 10:
            break
    if not miss < PERIODICITY:
        raise _rejected("periodicity on the simulator", f"off by {miss:.2g}")
    q, v, torques = _both_steps(states[:-1, 0], states[:-1, 1], torques, step_length)
    return replace(
        stride, q=q, v=v, torques=torques, touchdown=_touchdown(simulator, q, v, torques)
    )


def _touchdown(simulator: Simulator, q: np.ndarray, v: np.ndarray, torques: np.ndarray) -> float:
    """The time of the first frame's impact, by bisection."""
    early, late, (start, end) = 0.0, 1.0, torques[0]
    while late - early > 1e-7:
        share = (early + late) / 2
        simulator.set_state(q[0], v[0])
        simulator.advance([start, start + share * (end - start)], share * FRAME)
        early, late = (early, share) if simulator.impact_impulses[0, 1] > 0 else (share, late)
    if late == 1.0:
        raise _rejected("touchdown inside the first frame", "the sole does not land in it")
    return late * FRAME


def _verify(stride: Stride) -> None:
    """Check on the simulator's dense motion what collocation held only at its nodes."""
    measures = gait.measure(stride)
    if measures.friction > FRICTION:
        raise _rejected(f"friction within {FRICTION}", f"it needs {measures.friction:.2f}")
    if measures.flight_time <= 0:
        raise _rejected("a flight phase", "a foot is always down")
    if sole_gaps(stride.model, stride.q[: stride.frames // 2])[:, 1].min() <= 0:
        raise _rejected("swing foot clears the ground", "it touches")


def _rejected(constraint: str, detail: str) -> SolveError:
    return SolveError(
        f"The stride fails the constraint '{constraint}': {detail}. "
        "Try a slightly different speed or cadence."
    )


def _notes(cycle: GaitCycle, speed: float, leg: float, cadence: float | None) -> tuple[str, ...]:
    """Say where the result goes beyond the data behind it."""
    notes = []
    if abs(speed / cycle.speed - 1) > 0.05:
        notes.append(f"Continued to {speed:.2f} m/s from a recording at {cycle.speed:.2f} m/s.")
        if not human.SPEEDS[0] <= speed <= human.SPEEDS[-1]:
            notes.append(
                "This is an extrapolation: people's cadence and duty factor were measured from "
                f"{human.SPEEDS[0]} to {human.SPEEDS[-1]} m/s."
            )
    if abs(leg / cycle.leg_length - 1) > 0.1:
        notes.append(
            f"This is an extrapolation: the legs are {leg:.2f} m long, and the recorded runner's "
            f"{cycle.leg_length:.2f} m."
        )
    mean, deviation = human.FIGURES["cadence"].at(speed)
    if cadence is not None and abs(cadence - mean) > 2 * deviation:
        notes.append(f"This is an extrapolation: people take about {mean:.0f} steps a minute.")
    return tuple(notes)
