"""Packs a task, its strides and its bodies into the arrays that the kernel reads."""

import dataclasses
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from stridegym.core import Model, Stride
from stridegym.core.engine.body import Globals, Link, parameters
from stridegym.core.engine.sheet import FRAME, SUBSTEPS
from stridegym.core.kinematics import pose, sole_gaps
from stridegym.envs.kernel import layout
from stridegym.envs.task import Setup

_LINK_PARAMETERS = len(Globals._fields) + layout.SEGMENTS * len(Link._fields)


def action_frames(setup: Setup) -> int:
    """How many frames one action lasts."""
    return setup.strides[0].frames // 2 if setup.task.action_span == "step" else 1


def pack_rules(setup: Setup, max_steps: int, autoreset: int) -> np.ndarray:
    values = dataclasses.asdict(setup.task) | {
        "frames": action_frames(setup),
        "max_steps": max_steps,
        "autoreset": autoreset,
        "friction": setup.task.friction or (-1.0, -1.0),
        "reward_weights": [getattr(setup.task.reward_weights, n) for n in layout.REWARD_TERMS],
    }
    return np.array([tuple(values[name] for name in layout.RULES.names or ())], layout.RULES)


def pack_strides(strides: Sequence[Stride]) -> tuple[np.ndarray, np.ndarray]:
    """The strides' headers, and the table of all their rows."""
    tables = [_stride_table(stride) for stride in strides]
    firsts = np.cumsum([0, *map(len, tables)])
    headers = [(firsts[i], s.frames, s.touchdown / FRAME, s.speed) for i, s in enumerate(strides)]
    return np.array(headers, layout.STRIDE), np.concatenate(tables)


@lru_cache(maxsize=32)
def _stride_table(stride: Stride) -> np.ndarray:
    model, rows = stride.model, stride.frames * SUBSTEPS
    sample = stride.sample(np.arange(rows) / rows - stride.touchdown / stride.period)
    rise = np.diff(stride.torques, axis=1)[:, 0].repeat(SUBSTEPS, axis=0) / SUBSTEPS
    shares, instant = np.array([s.mass for s in model.segments]) / model.mass, 1e-6
    ahead, behind = (pose(model, sample.q + dt * sample.v).centers for dt in (instant, -instant))
    speed = (ahead - behind)[..., 0] @ shares / (2 * instant)
    gap = sole_gaps(model, sample.q).min(axis=1)
    return np.column_stack([sample.q, sample.v, speed, sample.torque, sample.torque + rise, gap])


def with_masses(model: Model, scales: ArrayLike) -> Model:
    """The body with each segment's mass and inertia scaled."""
    segments = [
        dataclasses.replace(s, mass=s.mass * scale, inertia=s.inertia * scale)
        for s, scale in zip(model.segments, np.asarray(scales).tolist(), strict=True)
    ]
    return dataclasses.replace(model, segments=tuple(segments))


def pack_mass_basis(setup: Setup) -> np.ndarray:
    if not setup.task.mass_variation:
        return np.zeros((len(setup.bodies), 0, 0))
    scales = np.vstack([np.ones(layout.SEGMENTS), 1 + np.eye(layout.SEGMENTS)])
    basis = np.array(
        [[parameters(with_masses(b, s))[:_LINK_PARAMETERS] for s in scales] for b in setup.bodies]
    )
    basis[:, 1:] -= basis[:, :1]
    return basis
