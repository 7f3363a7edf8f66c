"""Fits a controller that was made for the bare environment to the wrappers around it."""

import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.spaces import Box
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorObservationWrapper

from stridegym.agents.controllers.controller import Controller
from stridegym.core.errors import InputError

AnyEnv = gymnasium.Env | VectorEnv

_RESCALES = (wrappers.RescaleAction, wrappers.vector.RescaleAction)
_CLIPS = (wrappers.ClipAction, wrappers.vector.ClipAction)
_ON_ACTIONS = (gymnasium.ActionWrapper, VectorActionWrapper)
_ON_OBSERVATIONS = (gymnasium.ObservationWrapper, VectorObservationWrapper)
_REPEATS = ("RepeatAction", "MaxAndSkipObservation")  # by name, as older Gymnasiums lack one


class Rescaled:
    """A controller whose actions are carried from one range to another."""

    def __init__(self, controller: Controller, source: Box, target: Box) -> None:
        self._controller, self._source, self._target = controller, source, target
        self.reads_state = getattr(controller, "reads_state", None)

    def reset(self) -> None:
        self._controller.reset()

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        return rescale(self._controller(observation), self._source, self._target)


def rescale(action: np.ndarray, source: Box, target: Box) -> np.ndarray:
    """The action at the same place between the target's bounds as between the source's."""
    share = (np.asarray(action, float) - source.low) / (source.high - source.low)
    return (target.low + share * (target.high - target.low)).astype(target.dtype)


def one_space(env: AnyEnv, kind: str) -> Any:
    """One runner's space of this kind: "action" or "observation"."""
    return getattr(env, f"single_{kind}_space" if isinstance(env, VectorEnv) else f"{kind}_space")


def fitted(controller: Controller, source: object, env: AnyEnv) -> Controller:
    """The controller, with its actions in the range that the wrappers take.

    Rescaling is undone, and any other change of the action space refused. A wrapper that changes
    actions within their space may be a disturbance that is meant, so it is only warned of.
    """
    for layer in reversed(list(_layers(env))):
        inner, outer, name = (
            one_space(layer.env, "action"),
            one_space(layer, "action"),
            _name(layer),
        )
        if isinstance(layer, _RESCALES):
            controller = Rescaled(controller, inner, outer)
        elif isinstance(layer, _CLIPS):
            continue
        elif inner != outer:
            raise InputError(
                f"{source} gives the environment's own actions, but {name} takes others. Leave "
                "that wrapper out, or load the controller for env.unwrapped and convert them."
            )
        elif isinstance(layer, _ON_ACTIONS) or name in _REPEATS:
            warnings.warn(
                f"{source} expects each action to reach the runner once and as it is, but {name} "
                "changes that. Leave that wrapper out, unless it is meant as a disturbance.",
                stacklevel=3,
            )
    return controller


def as_received(action: np.ndarray, env: AnyEnv) -> np.ndarray | None:
    """What the wrappers make of an action, or None if only they know."""
    for layer in _layers(env):
        inner, outer = one_space(layer.env, "action"), one_space(layer, "action")
        if isinstance(layer, _RESCALES):
            action = rescale(action, outer, inner)
        elif isinstance(layer, _CLIPS):
            action = np.clip(action, inner.low, inner.high)
        elif (inner is not outer and inner != outer) or isinstance(layer, _ON_ACTIONS):
            return None
    return action


def warn_if_observations_differ(source: object, env: AnyEnv) -> None:
    """For a controller that reads the bare observation, which a wrapper may have changed."""
    for layer in _layers(env):
        spaces_differ = layer.observation_space != layer.env.observation_space
        if spaces_differ or isinstance(layer, _ON_OBSERVATIONS):
            warnings.warn(
                f"{source} needs the environment's own observations, but a wrapper changes them. "
                f"Leave {_name(layer)} out.",
                stacklevel=3,
            )


def _layers(env: Any) -> Iterator[Any]:
    """The wrappers, from the outside in."""
    while env is not env.unwrapped:
        yield env
        env = env.env


def _name(layer: object) -> str:
    return type(layer).__name__
