"""The instant of a rigid impact, as simulations and animations have.

Smoothing rounds an impact off, so that the foot seems to start braking about 10 ms early. The
unsmoothed height of the sole keeps its corner: it falls, and then it is level. A real foot goes
on sinking into its pads for 30 ms or more, and has no corner so soon.
"""

import numpy as np

from stridegym.core.recordings.phase import Strides

_CANDIDATES = np.arange(-0.01, 0.05, 0.00025)  # s after the smooth estimate
_LATEST_RIGID = 0.02  # s
_BEFORE, _AFTER = 0.015, 0.07  # s of the path that are fitted, around the smooth estimate
_MOST_SAMPLES = 500


def sharpen(start: float, soles: list[np.ndarray], strides: Strides) -> float:
    """The phase of the corner in the soles' height near `start`, or `start` if there is none.

    Args:
        start: The phase of touchdown, as told from smoothed signals.
        soles: The unsmoothed height of the right and the left sole in each frame.
        strides: The phase of each frame.
    """
    before = max(_BEFORE, 2.2 * strides.frame_step * strides.period)
    pooled = []
    for side, heights in enumerate(soles):
        delay = (np.mod(strides.phase + side / 2 - start + 0.5, 1.0) - 0.5) * strides.period
        near = strides.steady & np.isfinite(heights) & (delay > -before) & (delay < _AFTER)
        rows = np.column_stack([delay, heights, np.full(len(delay), side)])
        pooled.append(rows[near][:_MOST_SAMPLES])
    delay, height, side = np.concatenate(pooled).T
    if (delay < 0).sum() < 2 or (delay > _LATEST_RIGID).sum() < 3:
        return start

    since = (delay - _CANDIDATES[:, None]) / _AFTER
    falling, level = np.minimum(since, 0.0), np.maximum(since, 0.0)
    design = np.stack([falling, falling**2, level, since**0, side * since**0], axis=2)
    weights = np.ones_like(since)
    for _ in range(4):  # least absolute error, as a filled gap has no corner either
        fit = np.linalg.pinv(design * weights[..., None]) @ (height * weights)[..., None]
        errors = np.abs((design @ fit)[..., 0] - height)
        weights = 1 / np.sqrt(np.maximum(errors, 1e-3))
    corner = _CANDIDATES[np.argmin(errors.sum(axis=1))]
    return start + corner / strides.period if 0 < corner < _LATEST_RIGID else start
