"""Finding the other moments of a recording at which the runner moves as during a gap."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from stridegym.core.recordings.gaps.skeleton import Skeleton
from stridegym.core.recordings.signals import runs

_REACH = 2.5  # s on either side of a gap; a bound keeps the time linear in the recording's length
_MARGIN = 0.2  # s on either side of a gap, that are compared too
_SHORTEST_STEP = 0.15  # s
_MOST_SAMPLES = 40  # frames compared
_LEAST_OVERLAP = 0.25  # of what is compared
_WORST_MISMATCH = 0.08  # of the mismatch at a random shift
_BEST_MISMATCH = 1e-4  # so that exact repeats get a finite weight
_MOST_ECHOES = 6


@dataclass(frozen=True, eq=False)
class Echo:
    """A link's motion a whole number of steps away.

    Attributes:
        spans: Its vector in the frames asked for, NaN where that was not seen either.
        mismatch: The squared difference of the joints around it: 0 if none, 1 as by chance.
        is_mirrored: Whether it is the other side's.
    """

    spans: np.ndarray
    mismatch: float
    is_mirrored: bool


def find_echoes(skeleton: Skeleton, link: int, gap: slice, frames: np.ndarray) -> list[Echo]:
    """The best echoes of a link's gap, best first, each at the given frames."""
    reach, window = skeleton.around(gap, _REACH), skeleton.around(gap, _MARGIN)
    pairs = np.argwhere(np.triu(skeleton.hops <= 2, 1))
    distances = skeleton.hops[skeleton.ends[link]].min(axis=0)[pairs].sum(axis=1)
    weights = np.repeat(0.6**distances, 3)
    samples = np.arange(
        window.start, window.stop, -(-(window.stop - window.start) // _MOST_SAMPLES)
    )
    samples -= reach.start

    pairs = np.vstack([pairs, skeleton.ends[link]])
    own = skeleton.spans(reach, pairs)
    across = skeleton.axes(reach)[0]
    mirrored = skeleton.spans(reach, skeleton.twins[pairs]) @ (
        np.eye(3) - 2 * np.outer(across, across)
    )
    found = []
    for is_mirrored, source in ((False, own), (True, mirrored)):
        wanted, offered = (spans[:, :-1].reshape(len(own), -1) for spans in (own, source))
        for shift, mismatch in _matches(wanted[samples], samples, offered, weights):
            if abs(shift) > _SHORTEST_STEP * skeleton.rate * (1 if is_mirrored else 2):
                found.append((mismatch, shift, is_mirrored, source[:, -1]))
    echoes = []
    for mismatch, shift, is_mirrored, source in sorted(found, key=lambda match: match[0]):
        spans = _sampled(source, frames - reach.start + shift)
        if np.isfinite(spans[(frames >= gap.start) & (frames < gap.stop)]).any():
            echoes.append(Echo(spans, mismatch, is_mirrored))
        if len(echoes) == _MOST_ECHOES:
            break
    return echoes


def _matches(
    wanted: np.ndarray, samples: np.ndarray, offered: np.ndarray, weights: np.ndarray
) -> list[tuple[float, float]]:
    """The shifts, in frames, at which `offered` is like `wanted`, with the mismatch."""
    asked, given = np.isfinite(wanted) * weights, np.isfinite(offered).astype(float)
    wanted, offered = np.nan_to_num(wanted), np.nan_to_num(offered)
    squares = (
        (asked * wanted**2) @ given.T - 2 * (asked * wanted) @ offered.T + asked @ offered.T**2
    )
    diagonals = (np.arange(len(offered)) - samples[:, None] + samples[-1]).ravel()
    total, overlap = (np.bincount(diagonals, x.ravel()) for x in (squares, asked @ given.T))
    counts = overlap > _LEAST_OVERLAP * asked.sum()
    if not counts.any() or not total[counts].sum() > 0:
        return []
    mismatch = np.where(counts, total, np.nan) / np.where(counts, overlap, 1)
    mismatch /= np.nanmean(mismatch)
    before, now, after = mismatch[:-2], mismatch[1:-1], mismatch[2:]
    dips = np.flatnonzero((now < before) & (now <= after) & (now < _WORST_MISMATCH))
    slope, bend = (after - before)[dips] / 2, (after + before - 2 * now)[dips]
    least = np.maximum(now[dips] - slope**2 / (2 * bend), _BEST_MISMATCH)
    return list(zip(dips + 1 - samples[-1] - slope / bend, least, strict=True))


def _sampled(values: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The values between frames, by a spline through each stretch that was seen."""
    result = np.full((len(frames), 3), np.nan)
    for start, stop in runs(np.isfinite(values[:, 0])):
        inside = (frames >= start - 0.5) & (frames <= stop - 0.5)
        if inside.any() and stop - start > 2:
            near = np.arange(max(start, int(frames[0]) - 3), min(stop, int(frames[-1]) + 5))
            result[inside] = CubicSpline(near, values[near])(frames[inside])
    return result
