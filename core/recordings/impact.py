"""The instant of a rigid impact, as simulations and animations have.

Smoothing rounds an impact off, so that the foot seems to start braking 10 to 20 ms early. The
unsmoothed height of the sole keeps its corner. A real foot goes on sinking into its pads for 30 ms
or more, and has none.
"""

import numpy as np
from scipy.ndimage import median_filter

from stridegym.core.recordings.phase import Strides
from stridegym.core.recordings.signals import runs

_NEARBY = 0.035  # s from the smooth estimate, within which an impact is sought
_LEAST_JUMP = 0.3  # m/s
_CLEAR = 10.0  # how far a jump in speed must stand out from those around it

_CORNERS = np.arange(-0.01, 0.05, 0.00025)  # s after the smooth estimate
_LATEST_CORNER = 0.024  # s
_BEFORE, _AFTER = 0.008, 0.07  # s of the path that are fitted, around the smooth estimate
_LEVEL = 0.15  # the most that a landed sole still moves, as a share of its speed of fall
_MOST_STEPS = 20

Step = tuple[np.ndarray, np.ndarray]  # times from the smooth estimate, and the sole's height


def sharpen(start: float, soles: list[np.ndarray], strides: Strides) -> float:
    """The phase of a rigid impact near `start`, or `start` if the soles show none.

    Args:
        start: The phase of touchdown, as told from smoothed signals.
        soles: The unsmoothed height of the right and the left sole in each frame.
        strides: The phase of each frame.
    """
    sides = []
    for side, heights in enumerate(soles):
        delay = (np.mod(strides.phase + side / 2 - start + 0.5, 1.0) - 0.5) * strides.period
        near = strides.steady & np.isfinite(heights) & (np.abs(delay) < _AFTER)
        sides.append([(delay[a:b], heights[a:b]) for a, b in runs(near)[:_MOST_STEPS]])
    steps = sides[0] + sides[1]
    if not steps:
        return start
    jumps = [time for step in steps if (time := _jump(*step)) is not None]
    if len(jumps) > max(len(steps) / 2, 1) and np.ptp(jumps) < 0.002:
        return start + float(np.mean(jumps)) / strides.period
    return start + _corner(sides, strides.frame_step * strides.period) / strides.period


def _jump(times: np.ndarray, heights: np.ndarray) -> float | None:
    """When the speed jumps, in data so clean and fast that one step shows it."""
    if len(times) < 20:
        return None
    changes = np.diff(heights, 2) / (times[1] - times[0])
    changes -= median_filter(changes, 5, mode="nearest")
    # A jump between two frames is shared between them, in proportion to how near it is to each.
    pairs = np.where(np.abs(times[1:-2]) < _NEARBY, changes[:-1] + changes[1:], 0.0)
    first = int(np.argmax(np.abs(pairs)))
    if abs(pairs[first]) < max(_LEAST_JUMP, _CLEAR * np.abs(changes).mean()):
        return None
    return float(changes[first : first + 2] @ times[first + 1 : first + 3] / pairs[first])


def _corner(sides: list[list[Step]], frame_time: float) -> float:
    """When the sole stops falling and lies level, from all steps at once; 0 if not abruptly."""
    rows = [np.column_stack([*step, 0 * step[0] + side]) for side in (0, 1) for step in sides[side]]
    samples = np.concatenate(rows)
    delay, height, side = samples[samples[:, 0] > -max(_BEFORE, 1.2 * frame_time)].T
    if not (delay < 0).any() or (delay > _LATEST_CORNER).sum() < 3:
        return 0.0
    since = (delay - _CORNERS[:, None]) / _AFTER
    falling, level = np.minimum(since, 0.0), np.maximum(since, 0.0)
    design = np.stack([falling, level, since**0, side * since**0], axis=2)
    weights = np.ones_like(since)
    for _ in range(4):  # least absolute error, as a filled gap has no corner either
        fit = np.linalg.pinv(design * weights[..., None]) @ (height * weights)[..., None]
        errors = np.abs((design @ fit)[..., 0] - height)
        weights = 1 / np.sqrt(np.maximum(errors, 1e-3))
    best = np.argmin(errors.sum(axis=1))
    fall, drift = fit[best, :2, 0]
    is_abrupt = 0 < _CORNERS[best] < _LATEST_CORNER and abs(drift) < -_LEVEL * fall
    return float(_CORNERS[best]) if is_abrupt else 0.0
