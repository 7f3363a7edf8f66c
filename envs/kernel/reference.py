"""Looks up the reference at a phase, blending the two strides nearest in speed."""

import math
from typing import Any

import numpy as np

from stridegym.core.engine.compiling import helper, kernel
from stridegym.core.engine.sheet import SUBSTEPS

Blend = tuple[tuple[int, int, int, int], tuple[float, float, float, float]]
"""Four rows of the table and their weights."""


@helper
def neighbors(strides: np.ndarray, speed: float) -> tuple[int, int, float]:
    """The indices of the slower and the faster stride, and the share of the faster."""
    slow = 0
    while slow + 2 < len(strides) and strides[slow + 1].speed <= speed:
        slow += 1
    if len(strides) == 1:
        return 0, 0, 0.0
    share = (speed - strides[slow].speed) / (strides[slow + 1].speed - strides[slow].speed)
    return slow, slow + 1, share


@helper
def frames_per_stride(strides: np.ndarray, speed: float) -> float:
    slow, fast, share = neighbors(strides, speed)
    return strides[slow].frames + share * (strides[fast].frames - strides[slow].frames)


@helper
def _rows(stride: Any, phase: float) -> tuple[int, int, float]:
    count = stride.frames * SUBSTEPS
    position = phase * count + stride.lead * SUBSTEPS
    row = math.floor(position + 1e-6)
    share = position - row if position - row > 1e-6 else 0.0
    row = row - count if row >= count else row
    return stride.first_row + row, stride.first_row + (row + 1 if row + 1 < count else 0), share


@helper
def blend(strides: np.ndarray, speed: float, phase: float) -> Blend:
    slow, fast, share = neighbors(strides, speed)
    a, b, along_slow = _rows(strides[slow], phase)
    c, d, along_fast = _rows(strides[fast], phase)
    rest = 1 - share
    weights = (
        rest * (1 - along_slow),
        rest * along_slow,
        share * (1 - along_fast),
        share * along_fast,
    )
    return (a, b, c, d), weights


@helper
def look_up(table: np.ndarray, where: Blend, column: int) -> float:
    (a, b, c, d), weights = where
    if weights[0] == 1.0:
        return table[a, column]
    slow = weights[0] * table[a, column] + weights[1] * table[b, column]
    return slow + weights[2] * table[c, column] + weights[3] * table[d, column]


@kernel
def read_state(
    strides: np.ndarray, table: np.ndarray, speed: float, phase: float, state: np.ndarray
) -> None:
    """Fill `state` with the first columns of the reference: `q`, then `v`."""
    where = blend(strides, speed, phase)
    for column in range(len(state)):
        state[column] = look_up(table, where, column)
