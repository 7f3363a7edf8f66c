"""What defines an environment: its settings, its strides and its bodies."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from stridegym.core import Model, Stride
from stridegym.core.engine.sheet import FRAME, MAX_CONTROL_POINTS, SUBSTEP
from stridegym.core.errors import InputError, unknown
from stridegym.core.files import PathLike, read_preset
from stridegym.core.settings import build, given, merge, setting
from stridegym.core.strides.stride import check_runner

FORMAT_VERSION = 1

Range = tuple[float, float]
"""Low and high of a uniform draw. One number stands for both."""


@dataclass(frozen=True)
class RewardWeights:
    """The reward is the sum of these weights, each times a term from 0 to 1."""

    pose: float = setting(0.4, "RMS error of the twelve segment angles")
    joint_speed: float = setting(0.1, "RMS error of the eleven joint speeds")
    speed: float = setting(0.2, "Error of the centre of mass's forward speed")
    height: float = setting(0.05, "Error of the hip's height")
    effort: float = setting(0.1, "RMS of the action")
    contact: float = setting(0.15, "Soles that are down when they should be up, or the reverse")


@dataclass(frozen=True)
class Task:
    """The settings of an environment. Each is a key of a task file and a keyword of `gym.make`."""

    action_span: Literal["frame", "step"] = setting(
        "frame", "An action lasts 1/60 s, or a footstep"
    )
    control_points: int = setting(2, "Bézier control points a joint", 1, MAX_CONTROL_POINTS)
    add_stride_torques: bool = setting(False, "Add the stride's own torques to the action")
    stiffness: float = setting(0.0, "Pull toward the stride, in torque limits a radian", 0.0, 5.0)
    damping_time: float = setting(0.012, "Damping toward the stride over stiffness, s", 0.0, 0.1)
    mirror: bool = setting(True, "Swap left and right in observations and actions on left steps")
    reward_weights: RewardWeights = setting(RewardWeights(), "A weight for each reward term")
    start_noise: float = setting(0.02, "Noise on the starting state, rad", 0.0, 0.5)
    min_hip_height: float = setting(0.7, "Fall below this share of the stride's hip height", 0, 1)
    max_trunk_error: float = setting(0.8, "Tip over past this error, rad", 0.0, infinite=True)
    max_pose_error: float = setting(0.5, "Stray past this RMS error, rad", 0.0, infinite=True)
    command_interval: Range = setting((2.0, 4.0), "Time between new target speeds, s", FRAME, 1e6)
    command_acceleration: float = setting(1.0, "Rate of the command toward its target, m/s²", 0.0)
    push_impulse: Range = setting((0.0, 0.0), "Size of a push in a random direction, N s", 0, 1e3)
    push_interval: Range = setting((1.5, 3.0), "Time between pushes, s", FRAME, 1e6)
    mass_variation: float = setting(0.0, "Each segment's mass varies by up to this share", 0, 0.5)
    friction: Range | None = setting(None, "Friction coefficient; by default the body's", 0, 100)
    sensor_noise: float = setting(0.0, "Noise on each observation, rad", 0.0, 0.5)
    action_delay: Range = setting(
        (0.0, 0.0), "Delay of each action, s, to the nearest 1/480", 0, FRAME - SUBSTEP / 2
    )
    allow_other_body: bool = setting(False, "Let `body` differ from the stride's own")


class Setup(NamedTuple):
    """A task with its files loaded."""

    task: Task
    strides: tuple[Stride, ...]
    """In order of speed. With more than one, the commanded speed ranges over them."""
    bodies: tuple[Model, ...]
    """One for all runners, or one each."""


_RANGES = [field.name for field in fields(Task) if field.type in (Range, Range | None)]
_SOURCES = ("stride", "body")


def load_setup(preset: str, task: PathLike | None, keywords: Mapping[str, Any]) -> Setup:
    """A preset, under the user's task file, under keywords."""
    values = read_task(preset)
    if task is not None:
        values = merge(values, read_task(task))
    check_keywords(keywords)
    values = merge(values, given(keywords))
    strides = sorted(map(_load_stride, _listed(values.pop("stride"))), key=lambda s: s.speed)
    bodies = [b if isinstance(b, Model) else Model.load(b) for b in _listed(values.pop("body", []))]
    for name in _RANGES:
        if isinstance(values.get(name), numbers.Real):
            values[name] = (values[name], values[name])
    settings = build(Task, values, "Task" if task is None else str(task))
    if not strides:
        raise InputError("stride is an empty list. Give at least one.")
    setup = Setup(settings, tuple(strides), tuple(bodies) or (strides[0].model,))
    _check(setup, ranges_over_speed=preset == "speed")
    return setup


def check_keywords(keywords: Mapping[str, Any]) -> None:
    """Raise if any is not a setting of the environments."""
    known = [*_SOURCES, "task", *(field.name for field in fields(Task))]
    for name in keywords.keys() - known:
        raise unknown("keyword", name, known)


def read_task(source: PathLike) -> dict[str, Any]:
    """A task's settings, with the files that it names taken from its own folder."""
    values = read_preset("tasks", "task", source, FORMAT_VERSION)
    values = {key.strip().lower(): value for key, value in values.items()}
    for name in values.keys() & _SOURCES:
        items = _listed(values[name])
        values[name] = [
            Path(source).parent / item if isinstance(item, str) and Path(item).suffix else item
            for item in items
        ]
    return values


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]


def _load_stride(source: Any) -> Stride:
    if isinstance(source, Stride):
        return source
    if isinstance(source, numbers.Real):
        return Stride.builtin(float(source))
    if isinstance(source, str | Path):
        return Stride.load(source)
    raise InputError(f"stride must be a shipped speed, a file or a Stride, not {source!r}.")


def _check(setup: Setup, ranges_over_speed: bool) -> None:
    task, strides, bodies = setup
    for name in _RANGES:
        if (pair := getattr(task, name)) and pair[0] > pair[1]:
            raise InputError(f"{name} must run from low to high, not {list(pair)}.")
    if ranges_over_speed and len(strides) == 1:
        raise InputError(
            "A commanded speed needs strides to blend. Give stride=[slow, fast, ...], or --stride "
            "for each."
        )
    if len(strides) > 1 and task.action_span == "step":
        raise InputError("action_span='step' needs one stride, as steps must be of one duration.")
    if any(b.speed - a.speed < 0.01 for a, b in pairwise(strides)):
        raise InputError("Two of the strides have the same speed. Remove one.")
    for body in bodies:
        check_runner(body)
        for stride in strides:
            if not task.allow_other_body and body.segments != stride.model.segments:
                raise InputError(
                    f"The stride at {stride.speed:.1f} m/s was made for another body: "
                    f"{_describe(stride.model)}, which differs from {_describe(body)}. Solve one "
                    "with `stridegym solve --body`, or pass allow_other_body=True."
                )


def _describe(model: Model) -> str:
    return f"{model.name!r} of {model.mass:.1f} kg and {model.height:.2f} m"
