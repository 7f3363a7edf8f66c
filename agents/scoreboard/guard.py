"""Stands between the scoreboard and a controller that may misbehave."""

import reprlib
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from stridegym.agents.controllers.controller import Controller
from stridegym.core.errors import StridegymError

_LONGEST_MESSAGE = 200


class ControllerError(StridegymError):
    """A controller raised, or returned something that is not an action."""


class Guarded:
    """A controller whose faults all become `ControllerError`, and whose actions are timed."""

    def __init__(self, controller: Controller, env: gymnasium.Env) -> None:
        self._controller, self._shape = controller, env.action_space.shape
        self.seconds: list[float] = []
        """The processor time of each action of this episode."""

    def reset(self) -> None:
        self.seconds = []
        _call(self._controller.reset)

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        start = time.process_time()
        returned = _call(self._controller, observation)
        self.seconds.append(time.process_time() - start)
        try:
            action = np.asarray(returned)
        except Exception:  # a ragged list, or a tensor that will not convert
            action = np.array(None)
        if action.dtype.kind not in "fiu":
            raise ControllerError(f"returned {reprlib.repr(returned)}, not an array of numbers")
        if action.shape != self._shape:
            raise ControllerError(f"returned an action of shape {action.shape}, not {self._shape}")
        if not np.isfinite(action).all():
            raise ControllerError("returned an action that holds NaN or infinity")
        return action


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        message = f"raised {type(error).__name__}: {error}".removesuffix(": ")
        raise ControllerError(message[:_LONGEST_MESSAGE]) from error
