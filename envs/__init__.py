"""The environments. Make them with `gym.make` and `gym.make_vec`."""

from stridegym.envs.settings import Task
from stridegym.envs.single import RunnerEnv
from stridegym.envs.vector import RunnerVectorEnv

__all__ = ["RunnerEnv", "RunnerVectorEnv", "Task"]
