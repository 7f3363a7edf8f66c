"""Finds a controller by name."""

import gymnasium

from stridegym.agents.controller import Controller
from stridegym.agents.lqr import LqrController
from stridegym.core.errors import InputError, unknown
from stridegym.envs import RunnerEnv

CONTROLLERS = {"lqr": LqrController}


def load_controller(name: str, env: gymnasium.Env) -> Controller:
    """A controller for an environment from `gym.make`."""
    if not isinstance(env.unwrapped, RunnerEnv):
        raise InputError("A controller needs a stridegym environment from gym.make.")
    if name not in CONTROLLERS:
        raise unknown("controller", name, CONTROLLERS)
    return CONTROLLERS[name](env.unwrapped)
