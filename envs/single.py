"""The environment behind `gym.make`."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from stridegym.core import Model, Simulator, Stride, anatomy
from stridegym.core.engine.sheet import FRAME
from stridegym.core.errors import InputError, unknown
from stridegym.core.files import PathLike
from stridegym.core.simulator import checked_array
from stridegym.envs import views
from stridegym.envs.batch import RunnerBatch
from stridegym.envs.kernel import layout
from stridegym.envs.scene import Scene
from stridegym.envs.task import Task, load_setup

RENDER_MODES = ["human", "rgb_array"]
_REASONS = tuple(layout.REASONS)


class Snapshot(NamedTuple):
    """An episode at one moment. It is for one machine and one release."""

    identity: tuple[object, ...]
    arrays: list[np.ndarray]
    random_state: Mapping[str, Any]


class RunnerEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """A planar human who follows a reference stride. docs/environments.md is its manual.

    Args:
        render_mode: "human", "rgb_array" or None.
        preset: The shipped task that an id stands for.
        task: A TOML file whose settings override the preset's.
        **settings: `stride`, `body` and the fields of `Task`, which override both.

    Attributes:
        simulator: The runner's mechanics. It shares its state with the environment.
        on_frame: If set, it is called after each 1/60 s frame, also within a longer action.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 60}  # noqa: RUF012

    def __init__(
        self,
        render_mode: str | None = None,
        preset: str = "runner",
        task: PathLike | None = None,
        **settings: Any,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self.setup = load_setup(preset, task, settings)
        self.on_frame: Callable[[], object] | None = None
        self._batch = RunnerBatch(self.setup, 1)
        self.observation_space = self._batch.observation_space
        self.action_space = self._batch.action_space
        self.metadata = {**self.metadata, "render_fps": 60 / self._batch.action_frames}
        self._attach()

    def _attach(self) -> None:
        batch = self._batch
        self.simulator = Simulator.sharing(
            self.setup.bodies[0], batch.world.blocks, batch.variant.control_points
        )
        self._observation, self._report = (
            batch.world.observations[0, 0],
            batch.world.reports[0, :, 0],
        )
        self._runner = batch.world.runners[0]
        self._action_shape = batch.action_space.shape
        self._viewer: Any = None
        self._update_model()

    def _update_model(self) -> None:
        task = self.setup.task
        if (task.mass_variation or task.friction) and self._batch.has_started:
            self.simulator.model = self._batch.model(0)

    def __getstate__(self) -> dict[str, Any]:
        attached = ("simulator", "_observation", "_report", "_runner", "_viewer", "on_frame")
        return {**self.__dict__, **dict.fromkeys(attached)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._attach()

    @property
    def task(self) -> Task:
        """The settings in force."""
        return self.setup.task

    @property
    def model(self) -> Model:
        """The body of this episode, with any variation of its masses and friction."""
        return self.simulator.model

    @property
    def stride(self) -> Stride:
        """The stride that is followed; among several, the nearest to the commanded speed."""
        return max(self.blended_strides(), key=lambda pair: pair[1])[0]

    @property
    def phase(self) -> float:
        """The reference's phase."""
        return float(self._runner["phase"])

    @property
    def commanded_speed(self) -> float:
        """The reference's mean speed, m/s."""
        return float(self._runner["speed"])

    @property
    def time(self) -> float:
        """Since the episode began, s."""
        return int(self._runner["frames"]) * FRAME

    @property
    def dt(self) -> float:
        """The duration of an action, s."""
        return self._batch.action_frames * FRAME

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode. `options` takes the fields of `batch.ResetOptions`."""
        if seed is not None:
            super().reset(seed=seed)
        self._batch.reset(None if seed is None else [seed], options)
        self._update_model()
        if self.render_mode == "human":
            self.render()
        return self._observation.copy(), self._info()

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Follow one torque profile. Values outside -1 to 1 are clipped."""
        batch = self._batch
        batch.set_actions(action, self._action_shape)
        if self.on_frame is None and self.render_mode != "human":
            batch.step()
        else:
            self._step_watched()
        info = self._info()
        reward = batch.world.rewards.item(0)
        return self._observation.copy(), reward, info["reason"] != "running", False, info

    def _step_watched(self) -> None:
        for frame in range(self._batch.action_frames):
            before = self.time
            self._batch.step(frame, frame + 1)
            if self.time > before:
                if self.render_mode == "human":
                    self.render()
                if self.on_frame:
                    self.on_frame()

    def _info(self) -> dict[str, Any]:
        # The keys of `layout.INFO`. A literal is built in half the time of a zip.
        report = self._report.tolist()
        return {
            "reward_pose": report[0],
            "reward_joint_speed": report[1],
            "reward_speed": report[2],
            "reward_height": report[3],
            "reward_effort": report[4],
            "reward_contact": report[5],
            "phase": report[6],
            "distance": report[7],
            "speed": report[8],
            "commanded_speed": report[9],
            "pose_error": report[10],
            "reason": _REASONS[int(report[11])],
        }

    def push(self, impulse: ArrayLike) -> None:
        """Apply an impulse (x, y), in N s, at the trunk's centre of mass."""
        self._batch.push(0, *checked_array(impulse, "impulse", (2,)))

    def command_speed(self, speed: float) -> None:
        """Take over the target of the commanded speed, for the rest of this episode."""
        self._runner["target_speed"] = self._batch.checked_speed(speed)
        self._runner["next_command"] = np.iinfo(np.int64).max

    def blended_strides(self) -> list[tuple[Stride, float]]:
        """The strides that make up the reference now, with weights that add up to one."""
        return views.blended_strides(self.setup, self.commanded_speed)

    def reference_state(self) -> tuple[np.ndarray, np.ndarray]:
        """The reference's `q` and `v` now, placed at the runner's x."""
        return views.reference_state(self._batch, 0)

    def reference_action(self) -> np.ndarray:
        """The stride's own torques for the coming action, as an action."""
        if self.task.add_stride_torques:
            return np.zeros(self._action_shape, np.float32)
        frames, blend = np.arange(self._batch.action_frames), self.blended_strides()
        torques = sum(w * s.torques[(s.frame_at(self.phase) + frames) % s.frames] for s, w in blend)
        return self.torque_to_action(
            views.fit_profile(np.asarray(torques), self.task.control_points)
        )

    def torque_to_action(self, torque: ArrayLike) -> np.ndarray:
        """The coming action for these N m: a row of joints to hold, or Bézier control points.

        Fewer rows than `control_points` give the same curve; more give the nearest one. The
        stride's torques and the impedance, if the task has them, come on top. It is clipped.
        """
        points = np.atleast_2d(checked_array(torque, "torque"))
        if points.shape[1:] != (layout.JOINTS,) or not len(points):
            raise InputError(f"torque has shape {np.shape(torque)}. Give rows of {layout.JOINTS}.")
        if len(points) != self.task.control_points:
            points = views.fit_profile(points[None], self.task.control_points)
        shares = self._mirrored(points / self.setup.bodies[0].torque_limits)
        return shares.clip(-1.0, 1.0).astype(np.float32).ravel()

    def action_to_torque(self, action: ArrayLike) -> np.ndarray:
        """The control points, in N m and a row each, that an action would have if taken now."""
        shares = checked_array(action, "action", self._action_shape).clip(-1.0, 1.0)
        return (
            self._mirrored(shares.reshape(-1, layout.JOINTS)) * self.setup.bodies[0].torque_limits
        )

    def _mirrored(self, points: np.ndarray) -> np.ndarray:
        return points[:, anatomy.MIRROR_JOINTS] if self._runner["mirrored"] else points

    def snapshot(self) -> Snapshot:
        """The exact state, from which `restore` continues the episode bit for bit."""
        arrays = [array.copy() for array in self._state_arrays()]
        return Snapshot(self._identity(), arrays, copy.deepcopy(self.np_random.bit_generator.state))

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of an environment with the same settings.

        Wrappers keep their own state, such as the time limit's count; `copy.deepcopy` takes all.
        """
        if not isinstance(snapshot, Snapshot) or snapshot.identity != self._identity():
            raise InputError(
                "restore needs the snapshot() of an environment with the same settings, strides "
                "and body. To start from q and v, use reset(options={'q': q, 'v': v})."
            )
        for array, saved in zip(self._state_arrays(), snapshot.arrays, strict=True):
            array[...] = saved
        self.np_random.bit_generator.state = snapshot.random_state
        self._batch.has_started = True
        self._update_model()

    def _identity(self) -> tuple[object, ...]:
        task, strides, bodies = self.setup
        return task, bodies, [stride.checksum for stride in strides]

    def _state_arrays(self) -> list[np.ndarray]:
        world = self._batch.world
        return [
            self._batch.column(0),
            world.runners,
            world.points,
            world.observations,
            world.reports,
        ]

    def scene(self) -> Scene:
        """What there is to draw now."""
        return views.scene(self._batch, 0)

    def render(self) -> Any:
        """Draw in the window, or return an RGB array."""
        if self.render_mode is None:
            gymnasium.logger.warn("There is nothing to render to. Pass render_mode to gym.make.")
            return None
        if self._viewer is None:
            from stridegym.envs.drawing import Viewer

            self._viewer = Viewer(window=self.render_mode == "human")
        return self._viewer.show(self.scene())

    def close(self) -> None:
        """Close the window."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
