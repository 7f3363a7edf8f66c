"""All runners of a batch, from Python: what one runner offers, with a row for each."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stridegym.core import Terrain
from stridegym.core.body.anatomy import DOF, JOINTS
from stridegym.core.engine import sheet
from stridegym.core.engine.sheet import FRAME, LANES, NOW
from stridegym.core.errors import InputError
from stridegym.core.settings import number, plain, whole
from stridegym.core.simulator import checked_array
from stridegym.envs.batch import RunnerBatch
from stridegym.envs.configuring import configure
from stridegym.envs.kernel import layout
from stridegym.envs.options import checked_speed
from stridegym.envs.runner import Configurable, Runner
from stridegym.envs.task import Setup


def _rows(first: int, shape: tuple[int, ...], doc: str) -> Any:
    def get(self: "Crowd") -> np.ndarray:
        return self.batch.rows(first, math.prod(shape)).reshape(-1, *shape)

    return property(get, doc=doc)


def _of_muscles(first: int, shape: tuple[int, ...], doc: str) -> Any:
    def get(self: "Crowd") -> np.ndarray:
        full = (*shape, len(self.body.muscles))
        rows = self.batch.rows(first, math.prod(full)) if self.body.muscles else np.empty(0)
        return np.reshape(rows, (self.num_envs, *full))

    return property(get, doc=doc)


def _shared(name: str) -> Any:
    return property(lambda self: getattr(self.runner(0), name), doc=getattr(Runner, name).__doc__)


def _each(name: str) -> Any:
    def method(self: "Crowd", *rows: Any) -> np.ndarray:
        if any(len(each) != self.num_envs for each in rows):
            raise InputError(f"{name} takes a row for each of the {self.num_envs} runners.")
        calls = zip(range(self.num_envs), *rows, strict=True)
        return np.array([getattr(self.runner(index), name)(*row) for index, *row in calls])

    method.__doc__ = f"`RunnerEnv.{name}`, with a row for each runner."
    return method


class Crowd(Configurable):
    """The arrays are copies. They mean what they do on `Simulator` and `RunnerEnv`."""

    q = _rows(NOW.q, (DOF,), "The coordinates.")
    v = _rows(NOW.v, (DOF,), "The velocities.")
    acceleration = _rows(NOW.a, (DOF,), "The rates of those.")
    torque = _rows(NOW.torque, (len(JOINTS),), "What the motors and muscles deliver, N m.")
    sole_forces = _rows(NOW.force, (2, 2), "The ground's force (x, y) on each sole, N.")
    impact_impulses = _rows(sheet.IMPACT, (2, 2), "The episode's impacts on each sole, N s.")
    work = _rows(sheet.WORK, (), "The motors' net work in this episode, J.")
    positive_work = _rows(sheet.POSITIVE_WORK, (), "The same, while it was positive, J.")
    excitation = _of_muscles(sheet.EXCITATION, (), "Each muscle's latest.")
    muscle_state = _of_muscles(sheet.NOW_MUSCLES.state, (2,), "Activations and fibre lengths.")
    tendon_force = _of_muscles(sheet.NOW_MUSCLES.tension, (), "Each muscle's, N.")
    dt, reasons = _shared("dt"), _shared("reasons")
    action_names, observation_slices = _shared("action_names"), _shared("observation_slices")
    reference_action = _each("reference_action")
    excitation_to_action = _each("excitation_to_action")
    torque_to_action, action_to_torque = _each("torque_to_action"), _each("action_to_torque")

    def __init__(self, batch: RunnerBatch) -> None:
        self.batch = batch

    @property
    def num_envs(self) -> int:
        """The number of runners."""
        return self.batch.count

    @property
    def num_threads(self) -> int:
        """The threads that share a step."""
        return self.batch.threads

    @property
    def setup(self) -> Setup:
        """The first runner's task, with its strides, bodies and terms."""
        return self.batch.setup

    @property
    def stride(self) -> Any:
        """The stride that the first runner follows."""
        return self.runner(0).stride

    @stride.setter
    def stride(self, stride: Any) -> None:
        self.configure(stride=stride)

    @property
    def terrain(self) -> Terrain | None:
        """The ground of the first runner's episode; None is level."""
        return self.runner(0).terrain

    @terrain.setter
    def terrain(self, terrain: Any) -> None:
        self.configure(terrain=terrain)

    @property
    def terrains(self) -> list[Terrain | None]:
        """Each runner's."""
        return [Runner(self.batch, index).terrain for index in range(self.num_envs)]

    @property
    def max_episode_steps(self) -> int | None:
        """The first runner's."""
        return self.time_limits[0]

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        self.configure(max_episode_steps=steps)

    @property
    def time_limits(self) -> list[int | None]:
        """Each runner's `max_episode_steps`."""
        return [int(steps) or None for steps in self.batch.recall(layout.MAX_STEPS)]

    @property
    def ground_force(self) -> np.ndarray:
        """The ground's force (x, y) summed over the soles, N."""
        return self.sole_forces.sum(axis=1)

    @property
    def metabolic_energy(self) -> np.ndarray:
        """What each runner's muscles have spent in this episode, J."""
        if not self.body.muscles:
            return np.zeros(self.num_envs)
        return self.batch.rows(sheet.METABOLIC_ENERGY, 1)[:, 0]

    @property
    def contacts(self) -> np.ndarray:
        """What each sole is doing, as the values of `Contact`."""
        return self.batch.rows(sheet.MODES, 2).astype(int)

    @property
    def phase(self) -> np.ndarray:
        """Of each runner's reference."""
        return self.recall("phase")

    @property
    def commanded_speed(self) -> np.ndarray:
        """The mean speed of each runner's reference, m/s."""
        return self.recall("speed")

    @property
    def mirrored(self) -> np.ndarray:
        """Whether left and right are swapped in each runner's last observation and next action."""
        return self.batch.recall(layout.MIRRORED) != 0

    @property
    def time(self) -> np.ndarray:
        """Since each episode began, s."""
        return self.batch.recall(layout.FRAMES) * FRAME

    def recall(self, name: str) -> np.ndarray:
        """What the terms keep as `runner.memory[name]`; NaN if they keep no such thing."""
        return self.batch.recall(self.batch.row_of(name))

    def remember(self, name: str, values: ArrayLike) -> None:
        """Set what `recall` reads, with a value for each runner."""
        if (row := self.batch.row_of(name)) is None:
            raise InputError(f"No term of this task keeps {name!r}. Check the name.")
        block, lane = np.divmod(np.arange(self.num_envs), LANES)
        self.batch.world.memory[block, row, lane] = checked_array(values, name, (self.num_envs,))

    def runner(self, index: int) -> Runner:
        """One runner, with the members of a `RunnerEnv` that neither step nor reset."""
        (index,) = self.chosen(index, "A runner's index")
        return Runner(self.batch, index)

    def chosen(self, indices: Any, what: str = "indices") -> Sequence[int]:
        """Runners, from an index, several, a mask, or None for all."""
        count, indices = self.num_envs, plain(indices)
        if indices is None:
            return range(count)
        items = indices if isinstance(indices, list) else [indices]
        if len(items) == count and all(isinstance(item, bool) for item in items):
            return np.flatnonzero(items).tolist()
        return [whole(item, what, -count, count - 1) % count for item in items]

    def configure(self, *, indices: Any = None, **settings: Any) -> None:
        """`RunnerEnv.configure`, for all or those in `indices`; also `max_episode_steps`."""
        chosen, limited = self.chosen(indices), "max_episode_steps" in settings
        steps = settings.pop("max_episode_steps", None)
        limit = 0 if steps is None or steps == -1 else whole(steps, "max_episode_steps")
        if settings:
            configure(self.batch, settings, chosen)
        if limited:
            block, lane = np.divmod(np.array(chosen, int), LANES)
            self.batch.world.memory[block, layout.MAX_STEPS, lane] = limit

    def push(self, impulses: ArrayLike) -> None:
        """Apply an impulse (x, y), in N s, to each runner's trunk."""
        for index, (x, y) in enumerate(checked_array(impulses, "impulses", (self.num_envs, 2))):
            if x or y:
                self.batch.push(index, x, y)

    def command_speed(self, speeds: Any) -> None:
        """Take over the commanded speeds for these episodes: one for all, or one each.

        None or NaN leaves a runner as it is.
        """
        speeds = plain(speeds)
        speeds = speeds if isinstance(speeds, list) else [speeds] * self.num_envs
        if len(speeds) != self.num_envs:
            raise InputError(f"Give one speed, or {self.num_envs} of them, not {len(speeds)}.")
        checked = {
            index: checked_speed(number(speed, "A commanded speed"), self.setup)
            for index, speed in enumerate(speeds)
            if speed is not None and speed == speed
        }
        for index, speed in checked.items():
            Runner(self.batch, index).command_speed(speed)

    def reference_state(self) -> tuple[np.ndarray, np.ndarray]:
        """The references' `q` and `v` now, each placed at its runner's x."""
        states = np.array([Runner(self.batch, i).reference_state() for i in range(self.num_envs)])
        return states[:, 0], states[:, 1]
