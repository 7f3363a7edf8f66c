"""The environments. Make them with `gym.make` and `gym.make_vec`."""

from stridegym.envs.single import RunnerEnv
from stridegym.envs.task import Task
from stridegym.envs.vector import RunnerVectorEnv

__all__ = ["RunnerEnv", "RunnerVectorEnv", "Task"]
