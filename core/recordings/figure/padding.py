"""Frames that are not motion: a pose held at either end, one set apart there, or one repeated."""

from dataclasses import replace

import numpy as np

from stridegym.core.recordings.formats.points import Points
from stridegym.core.recordings.signals import typical

_STILL = 0.02  # of the usual step between frames
_APART = 3.0  # times the largest of the steps nearby
_NEARBY = 20  # frames


def without_padding(
    points: Points, motion: list[np.ndarray], rate: float, notes: list[str]
) -> Points:
    """The points without such frames. `motion` is the paths or columns that show them."""
    values = np.column_stack(motion) if motion else np.empty((0, 0))
    moves = np.abs(np.diff(values, axis=0))
    counts = np.isfinite(moves).sum(axis=1)
    steps = np.nansum(moves, axis=1) / np.where(counts, counts, np.nan)
    moving = np.flatnonzero(steps > _STILL * typical(steps[steps > 0]))
    if len(moving) < 4:
        return points
    first, last = moving[0], moving[-1] + 1
    if held := np.isfinite(steps[:first]).sum() + np.isfinite(steps[last:]).sum():
        notes.append(f"Left out {held} frames that repeat the first or last pose.")
    for end, own in (("first", steps[first:last]), ("last", steps[first:last][::-1])):
        if own[0] > _APART * np.nanmax(own[1:_NEARBY], initial=np.inf if len(own) < 4 else 0.0) > 0:
            first, last = first + (end == "first"), last - (end == "last")
            notes.append(f"The {end} frame is a pose apart from the motion, such as a T-pose.")
    # Video that was converted to a higher rate shows some pictures twice.
    repeats = np.flatnonzero((steps[1:-1] == 0) & (steps[:-2] > 0) & (steps[2:] > 0)) + 2
    if len(repeats):
        lost = np.isin(np.arange(len(values)), repeats)
        notes.append(f"Took {len(repeats)} frames that repeat the one before as gaps.")
        points = replace(
            points,
            paths={n: np.where(lost[:, None], np.nan, own) for n, own in points.paths.items()},
            columns={n: np.where(lost, np.nan, own) for n, own in points.columns.items()},
        )
    return points.during(slice(first, last + 1), rate)
