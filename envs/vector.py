"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from stridegym.core.engine.sheet import NOW
from stridegym.core.errors import InputError, unknown
from stridegym.core.files import PathLike
from stridegym.core.simulator import checked_array
from stridegym.envs import views
from stridegym.envs.batch import RunnerBatch
from stridegym.envs.kernel import layout
from stridegym.envs.task import load_setup

_AUTORESETS = {
    AutoresetMode.NEXT_STEP: layout.NEXT_STEP,
    AutoresetMode.SAME_STEP: layout.SAME_STEP,
    AutoresetMode.DISABLED: layout.NO_AUTORESET,
}
_MASK_KEYS = tuple(f"_{key}" for key in (*layout.INFO, "reason"))
_REASONS = np.array(list(layout.REASONS), dtype=object)


class RunnerVectorEnv(VectorEnv):
    """Many runners, stepped in vector lanes. Each behaves exactly as a `RunnerEnv` would.

    Args:
        num_envs: The number of runners.
        num_threads: Threads that share a step. Results do not depend on it.
        max_episode_steps: Truncate episodes after this many steps; None never does.
        autoreset_mode: A member of `AutoresetMode`, or its name or value.
        render_mode: "rgb_array" or None.
        preset, task, **settings: As for `RunnerEnv`. `body` may list one for each runner.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": 60,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        num_threads: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        preset: str = "runner",
        task: PathLike | None = None,
        **settings: Any,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode of a vector environment", render_mode, ["rgb_array"])
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.setup = load_setup(preset, task, settings)
        self.batch = batch = RunnerBatch(
            self.setup,
            num_envs,
            num_threads,
            max_episode_steps or 0,
            _AUTORESETS[self.autoreset_mode],
        )
        self.num_envs, self.render_mode = batch.count, render_mode
        self.metadata = self.metadata | {
            "render_fps": 60 / batch.action_frames,
            "autoreset_mode": self.autoreset_mode,
        }
        self.single_observation_space = batch.observation_space
        self.single_action_space = batch.action_space
        self.observation_space = batch_space(batch.observation_space, batch.count)
        self.action_space = batch_space(batch.action_space, batch.count)

    @property
    def q(self) -> np.ndarray:
        """A copy of the coordinates, a row a runner."""
        return self.batch.rows(NOW.q, layout.DOF)

    @property
    def v(self) -> np.ndarray:
        """A copy of the velocities, a row a runner."""
        return self.batch.rows(NOW.v, layout.DOF)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start episodes: all, or those in `options["reset_mask"]`. Runner i gets `seed + i`."""
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one true.")
        if not (self.batch.has_started or mask.all()):
            raise InputError("The first reset must start every runner. Leave out reset_mask.")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"Give one seed, or {self.num_envs} of them, not {len(seed)}.")
        self.batch.reset(seed, options, mask)
        world = self.batch.world
        return world.observations[0].copy(), _info(world.reports[0], mask)

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Follow one torque profile for each runner."""
        batch, world = self.batch, self.batch.world
        if self.autoreset_mode is AutoresetMode.DISABLED and world.runners["ended"].any():
            raise InputError(
                "An episode has ended and autoreset is disabled. "
                "Call reset(options={'reset_mask': terminated | truncated}) first."
            )
        batch.set_actions(actions, world.actions.shape)
        batch.step()
        terminated, truncated = world.endings.copy()
        info = _info(world.reports[0])
        if self.autoreset_mode is AutoresetMode.SAME_STEP and world.endings.any():
            ended = terminated | truncated
            finals = np.full(self.num_envs, None, dtype=object)
            for index in np.flatnonzero(ended):
                finals[index] = world.observations[1, index].copy()
            info |= {"final_obs": finals, "_final_obs": ended}
            info |= {"final_info": _info(world.reports[1], ended), "_final_info": ended.copy()}
        return world.observations[0].copy(), world.rewards.copy(), terminated, truncated, info

    def push(self, impulses: ArrayLike) -> None:
        """Apply an impulse (x, y), in N s, to each runner's trunk."""
        for index, (x, y) in enumerate(checked_array(impulses, "impulses", (self.num_envs, 2))):
            if x or y:
                self.batch.push(index, x, y)

    def render(self) -> Any:
        """An RGB array for each runner."""
        if self.render_mode is None:
            return None
        from stridegym.envs.drawing import Viewer

        viewer = Viewer(window=False)
        return tuple(viewer.show(views.scene(self.batch, i)) for i in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads."""
        if hasattr(self, "batch"):
            self.batch.close()


def _autoreset_mode(value: AutoresetMode | str) -> AutoresetMode:
    for mode in AutoresetMode:
        if value is mode or str(value).lower() in (mode.name.lower(), mode.value.lower()):
            return mode
    raise unknown("autoreset_mode", value, [mode.value for mode in AutoresetMode])


def _info(reports: np.ndarray, mask: np.ndarray | None = None) -> dict[str, Any]:
    """Gymnasium's form: an array for each key, and a mask of the runners that it holds for."""
    values = reports.copy() if mask is None else np.where(mask, reports, 0.0)
    masks = np.empty(reports.shape, bool)
    masks[:] = True if mask is None else mask
    info = dict(zip(layout.INFO, values, strict=False))
    info["reason"] = _REASONS[values[layout.REASON].astype(np.intp)]
    if mask is not None:
        info["reason"][~mask] = None
    info.update(zip(_MASK_KEYS, masks, strict=True))
    return info
