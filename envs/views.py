"""One runner of a batch, read from Python: its reference, its torques and its scene."""

from functools import cache
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from stridegym.core import Stride
from stridegym.core.engine import sheet
from stridegym.core.engine.sheet import FRAME, NOW
from stridegym.envs.batch import RunnerBatch
from stridegym.envs.kernel import layout, reference
from stridegym.envs.kernel.layout import DOF
from stridegym.envs.scene import Scene
from stridegym.envs.task import Setup

PUSH_SHOWN_FRAMES = 15


def blended_strides(setup: Setup, speed: float) -> list[tuple[Stride, float]]:
    """The strides on either side of a speed, with their weights."""
    if len(setup.strides) == 1:
        return [(setup.strides[0], 1.0)]
    place = np.interp(speed, [s.speed for s in setup.strides], range(len(setup.strides)))
    weights = [1 - abs(float(place) - i) for i in range(len(setup.strides))]
    return [pair for pair in zip(setup.strides, weights, strict=True) if pair[1] > 0]


def reference_state(batch: RunnerBatch, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The reference's `q` and `v`, as the kernel sees them, placed at the runner's x."""
    world, state = batch.world, np.empty(2 * DOF)
    runner = world.runners[index]
    reference.read_state(world.strides, world.table, runner["speed"], runner["phase"], state)
    state[0] = batch.column(index)[NOW.q]
    return state[:DOF], state[DOF:]


def fit_profile(pieces: ArrayLike, control_points: int) -> np.ndarray:
    """The Bézier control points nearest to a run of Bézier pieces of equal duration."""
    count, order, joints = np.shape(pieces)
    return _fit_matrix(count, order, control_points) @ np.reshape(pieces, (-1, joints))


@cache
def _fit_matrix(pieces: int, order: int, control_points: int) -> np.ndarray:
    def basis(count: int, samples: int) -> np.ndarray:
        t, k = (np.arange(samples)[:, None] + 0.5) / samples, np.arange(count)
        return [comb(count - 1, i) for i in range(count)] * t**k * (1 - t) ** (count - 1 - k)

    samples = 2 * sheet.MAX_CONTROL_POINTS
    sampled = np.kron(np.eye(pieces), basis(order, samples))
    return np.linalg.pinv(basis(control_points, pieces * samples)) @ sampled


def scene(batch: RunnerBatch, index: int) -> Scene:
    """What there is to draw."""
    s, runner = batch.column(index), batch.world.runners[index]
    report = batch.world.reports[0, :, index]
    pushed = runner["last_push"] >= max(runner["frames"] - PUSH_SHOWN_FRAMES, 0)
    ghost = reference_state(batch, index)[0]
    sound = report[layout.REASON] != layout.DIVERGED
    return Scene(
        model=batch.setup.bodies[runner["body"]],
        q=s[NOW.q : NOW.q + DOF].copy() if sound else np.nan_to_num(ghost, posinf=0, neginf=0),
        ghost=ghost if sound else None,
        sole_forces=s[NOW.force : NOW.force + 4].reshape(2, 2).copy() if sound else None,
        time=int(runner["frames"]) * FRAME,
        speed=float(report[layout.SPEED]),
        commanded_speed=float(runner["speed"]) if len(batch.setup.strides) > 1 else None,
        push=tuple(runner["push"]) if pushed else None,
    )
