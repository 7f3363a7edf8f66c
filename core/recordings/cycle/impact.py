"""The instant of a rigid impact, as simulations and animations have.

Smoothing rounds an impact off, and hides its time by 10 ms or more. In the unsmoothed frames, a
rigid foot that has landed only rolls: whatever the shape of its sole, the ankle's place over the
ground then depends on the foot's angle alone. Before landing, it does not. A real foot sinks into
its pads instead, and shows no such corner so soon.
"""

import numpy as np

from stridegym.core.recordings.cycle.phase import Strides
from stridegym.core.recordings.signals import is_seen, runs

_CORNERS = np.arange(-0.025, 0.05, 0.0005)  # s after the smooth estimate
_RIGID = (-0.015, 0.024)  # s, the corners that count
_BEFORE, _AFTER = 0.02, 0.09  # s of the path that are fitted, around the smooth estimate
_SOLE = 0.06 - 0.07j  # a usual one, in m ahead of and above the ankle
_TRUSTS = (0.07, 0.0)  # in that sole: it steadies a noisy fit, but another foot needs freedom
_MARGIN = 0.9  # the share of a smooth curve's error that a corner must come under
_MOST_STEPS = 6  # of each foot


def sharpen(start: float, feet: list[np.ndarray], strides: Strides) -> float:
    """The phase of a rigid impact near `start`, or `start` if the feet show none.

    Args:
        start: The phase of touchdown, as told from smoothed signals.
        feet: For the right and the left, the ankle's x and y and the foot's angle in each frame.
        strides: The phase of each frame.
    """
    before = max(_BEFORE, 2.2 * strides.frame_step * strides.period)
    steps = []
    for side, foot in enumerate(feet):
        delay = (np.mod(strides.phase + side / 2 - start + 0.5, 1.0) - 0.5) * strides.period
        near = strides.steady & is_seen(foot) & (delay > -before) & (delay < _AFTER)
        rows = np.column_stack([delay, foot])
        steps += [rows[first:stop] for first, stop in runs(near)[:_MOST_STEPS]]
    if not steps:
        return start
    delay, x, y, angle = np.concatenate(steps).T
    if (delay < 0).sum() < 2 or (delay > _RIGID[1]).sum() < 4:
        return start

    which_step = np.repeat(np.eye(len(steps)), [len(step) for step in steps], axis=0)
    # A belt carries the landed foot along in proportion to the delay.
    landed = np.column_stack([which_step, delay / _AFTER, angle, angle**2])
    early = np.minimum(delay - _CORNERS[:, None], 0.0)[..., None] / _BEFORE
    sole = x + 1j * y + _SOLE * np.exp(1j * angle)
    path = np.column_stack([sole.real, sole.imag])
    for trust in _TRUSTS:
        errors = _errors(early ** [1, 2], landed, path, trust)
        (smooth_error,) = _errors((delay[None, :, None] / _AFTER) ** [2, 3, 4], landed, path, trust)
        corner = _CORNERS[np.argmin(errors)]
        if _RIGID[0] < corner < _RIGID[1] and errors.min() < _MARGIN * smooth_error:
            return start + corner / strides.period
    return start


def _errors(rivals: np.ndarray, landed: np.ndarray, path: np.ndarray, trust: float) -> np.ndarray:
    """How far the path is from a sum of each rival's columns and those of the landed foot."""
    count = len(rivals)
    design = np.concatenate([rivals, np.tile(landed, (count, 1, 1))], axis=2)
    # Two more rows hold the terms in the foot's angle, which correct the sole, near zero.
    prior = trust * np.sqrt(len(path)) * np.eye(design.shape[2])[-2:]
    design = np.concatenate([design, np.tile(prior, (count, 1, 1))], axis=1)
    path = np.concatenate([path, np.zeros((2, 2))])
    weights = np.ones((count, len(path), 1))
    for _ in range(4):  # least absolute error, as a filled gap has no corner
        weighted = (design * weights).transpose(0, 2, 1)
        fit = np.linalg.pinv(weighted @ design, hermitian=True) @ (weighted @ path)
        errors = np.linalg.norm(design @ fit - path, axis=2, keepdims=True)
        weights = 1 / np.maximum(errors, 1e-3)
    return errors.sum(axis=(1, 2))
