"""Many runners as one stable-baselines3 `VecEnv`."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from stridegym.agents.environments import DEFAULT_ENV, full_id
from stridegym.core import Model
from stridegym.core.errors import InputError, require
from stridegym.core.simulator import checked_array
from stridegym.envs import RunnerVectorEnv, Task, views
from stridegym.envs.kernel import layout

require("stable_baselines3", "train")
from stable_baselines3.common.vec_env import VecEnv, VecMonitor  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import (  # noqa: E402
    VecEnvIndices,
    VecEnvStepReturn,
)

_REASONS = tuple(layout.REASONS)
_TRUNCATED = "TimeLimit.truncated"


def make_sb3_env(
    env_id: str = DEFAULT_ENV,
    num_envs: int = 128,
    seed: int | None = None,
    num_threads: int = 1,
    step_infos: bool = False,
    **settings: Any,
) -> VecEnv:
    """What stable-baselines3's `make_vec_env` gives, on the compiled batch and with a monitor.

    Args:
        env_id: One of ours, with or without "stridegym/".
        num_envs: The number of runners.
        seed: Runner i gets `seed + i` at the first reset.
        num_threads: Threads that share a step. Results do not depend on it.
        step_infos: Give the environment's `info` at every step, not only at an episode's last.
        **settings: Keywords of `gym.make_vec`, such as `stride` or `max_episode_steps`.
    """
    runners = gymnasium.make_vec(
        full_id(env_id), num_envs, num_threads=num_threads, autoreset_mode="SameStep", **settings
    )
    assert isinstance(runners, RunnerVectorEnv)
    env = RunnerVecEnv(runners, step_infos)
    if seed is not None:
        env.seed(seed)
    return VecMonitor(env)


class RunnerVecEnv(VecEnv):
    """Steps the batch of a vector environment directly. `get_attr` and its kin reach a `Runner`."""

    def __init__(self, runners: RunnerVectorEnv, step_infos: bool = False) -> None:
        self._vector, self._batch, self._step_infos = runners, runners.batch, step_infos
        self._runners = [Runner(runners, index) for index in range(runners.num_envs)]
        super().__init__(
            runners.num_envs, runners.single_observation_space, runners.single_action_space
        )
        self.metadata["render_fps"] = runners.metadata["render_fps"]

    def reset(self) -> np.ndarray:
        """Start every episode, with any seeds and options that were set since the last reset."""
        batch, options = self._batch, self._options
        if all(each == {} for each in options):
            batch.reset(self._seeds)
        else:
            for index, each in enumerate(options):
                batch.reset(self._seeds, each, np.arange(self.num_envs) == index)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _infos(batch.world.reports[0])
        return batch.world.observations[0].copy()

    def step_async(self, actions: np.ndarray) -> None:
        """Take the next actions."""
        self._batch.set_actions(actions, self._batch.world.actions.shape)

    def step_wait(self) -> VecEnvStepReturn:
        """Carry them out. An episode that ends starts again in the same step."""
        self._batch.step()
        world = self._batch.world
        terminated, truncated = world.endings
        dones = terminated | truncated
        if self._step_infos:
            infos = [info | {_TRUNCATED: False} for info in _infos(world.reports[0])]
        else:
            infos = [{_TRUNCATED: False} for _ in range(self.num_envs)]
        ended = np.flatnonzero(dones)
        lasts, firsts = _infos(world.reports[1][:, ended]), _infos(world.reports[0][:, ended])
        for index, last, first in zip(ended, lasts, firsts, strict=True):
            last[_TRUNCATED] = not terminated[index]
            last["terminal_observation"] = world.observations[1, index].copy()
            infos[index], self.reset_infos[index] = last, first
        return world.observations[0].copy(), world.rewards.astype(np.float32), dones, infos

    def get_images(self) -> list[np.ndarray | None]:
        """A picture of each runner, if `render_mode` is "rgb_array"."""
        return list(self._vector.render() or [None] * self.num_envs)

    def close(self) -> None:
        """Stop the threads."""
        self._vector.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each chosen `Runner`."""
        return [getattr(self._runners[index], attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Keep a value on each chosen `Runner`. The task's settings are fixed."""
        if attr_name in Task.__dataclass_fields__:
            raise InputError(f"{attr_name} cannot change now. Pass it to make_sb3_env.")
        for index in self._get_indices(indices):
            setattr(self._runners[index], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call a method of each chosen `Runner`."""
        return [method(*args, **keywords) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Runners in a batch have no wrappers of their own."""
        return [False for _ in self._get_indices(indices)]


class Runner:
    """One runner of a batch. Its members mean what they do on `RunnerEnv`."""

    def __init__(self, runners: RunnerVectorEnv, index: int) -> None:
        self._batch, self._index = runners.batch, index
        self.spec, self.metadata = runners.spec, runners.metadata
        self.render_mode = runners.render_mode
        self.observation_space = runners.single_observation_space
        self.action_space = runners.single_action_space

    @property
    def task(self) -> Task:
        return self._batch.setup.task

    @property
    def model(self) -> Model:
        return self._batch.model(self._index)

    @property
    def phase(self) -> float:
        return float(self._batch.world.runners["phase"][self._index])

    @property
    def commanded_speed(self) -> float:
        return float(self._batch.world.runners["speed"][self._index])

    def push(self, impulse: ArrayLike) -> None:
        self._batch.push(self._index, *checked_array(impulse, "impulse", (2,)))

    def reference_state(self) -> tuple[np.ndarray, np.ndarray]:
        return views.reference_state(self._batch, self._index)


def _infos(reports: np.ndarray) -> list[dict[str, Any]]:
    return [
        dict(zip(layout.INFO, row, strict=False), reason=_REASONS[int(row[layout.REASON])])
        for row in reports.T.tolist()
    ]
