"""Finding a skeleton's hidden places with the linkage."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from stridegym.core.linkage.bridging import bridge, hold
from stridegym.core.recordings.gaps.expecting import GUIDES, SPARE, expect
from stridegym.core.recordings.gaps.skeleton import Skeleton
from stridegym.core.recordings.signals import runs

LONGEST_REBUILT = 0.75  # s, about a stride; more would be invented rather than rebuilt

_PLAY = 0.0195  # of a bone's length, either way, as markers slide on the skin


def rebuilt(skeleton: Skeleton, on_springs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places with those found that can be, and for each the number of its guide.

    `on_springs` marks, by frame and joint, the hidden places whose bones are not rods.
    """
    hidden = _within_reach(skeleton)
    places, guides = skeleton.places.copy(), np.zeros(hidden.shape, int)
    for frames, own in _groups(hidden, skeleton):
        frame, joint = np.nonzero(own)
        found, is_elastic = (frames.start + frame, joint), np.zeros_like(own)
        is_elastic[own] = on_springs[found]
        (places[found],), used = _solve(skeleton, frames, own, [is_elastic])
        touches = (skeleton.ends == joint[:, None, None]).any(axis=2)
        guides[found] = np.where(touches, used[frame], len(GUIDES)).min(axis=1)
    return places, guides


def rebuilt_both_ways(skeleton: Skeleton, joint: int, gap: slice) -> list[np.ndarray]:
    """One joint's places in one gap: on rods, and on springs."""
    own = np.zeros((gap.stop - gap.start + 2 * SPARE, len(skeleton.names)), bool)
    own[SPARE:-SPARE, joint] = True
    frames = slice(gap.start - SPARE, gap.stop + SPARE)
    return _solve(skeleton, frames, own, [np.zeros_like(own), own])[0]


def _solve(
    skeleton: Skeleton, frames: slice, own: np.ndarray, choices: list[np.ndarray]
) -> tuple[list[np.ndarray], np.ndarray]:
    """A group's places for each choice of those on springs, and the guides of the links."""
    rows = np.arange(frames.start, frames.stop)
    is_recorded = ((rows >= 0) & (rows < len(skeleton.places)))[:, None, None]
    guess, smoothed = (
        np.where(is_recorded, x.take(rows, axis=0, mode="clip"), np.nan)
        for x in (skeleton.places, skeleton.smoothed)
    )
    expected, usual, used = expect(skeleton, frames, own)
    # The motion is fitted to smooth paths, but bones are measured to the joints as recorded.
    guess[own] = bridge(smoothed, own, skeleton.ends, expected, skeleton.rate)
    found, is_bone = [], skeleton.is_bone
    for is_elastic in choices:
        lengths = np.where(is_elastic[:, skeleton.ends].any(axis=2), expected.lengths, usual)
        found.append(hold(guess, own, skeleton.ends[is_bone], lengths[:, is_bone], _PLAY))
    return found, used


def _within_reach(skeleton: Skeleton) -> np.ndarray:
    """Frames × joints: the hidden places in gaps short enough, that links tie to a seen joint."""
    seen = np.isfinite(skeleton.places[..., 0])
    short = np.zeros_like(seen)
    for joint, own in enumerate(seen.T):
        for start, stop in runs(~own):
            short[start:stop, joint] = own.any() and stop - start <= round(
                LONGEST_REBUILT * skeleton.rate
            )
    held, neighbours = seen.copy(), (skeleton.hops == 1) & (skeleton.lengths.sum() > 0)
    while (more := short & ~held & (held @ neighbours)).any():
        held |= more
    return held & ~seen


def _groups(hidden: np.ndarray, skeleton: Skeleton) -> Iterator[tuple[slice, np.ndarray]]:
    """The sets of hidden places that pull on each other, each with its frames and some to spare."""
    numbers = np.cumsum(hidden).reshape(hidden.shape) - 1
    firsts, seconds = np.nonzero(skeleton.hops <= 1)
    pairs = []
    for lag in range(SPARE + 1):
        now, later = slice(0, max(len(hidden) - lag, 0)), slice(lag, None)
        both = hidden[now, firsts] & hidden[later, seconds]
        pairs.append([numbers[now, firsts][both], numbers[later, seconds][both]])
    row, column = np.concatenate(pairs, axis=1)
    if not len(row):
        return
    _, labels = connected_components(coo_matrix((np.ones(len(row)), (row, column))), directed=False)
    places = np.argwhere(hidden)[np.argsort(labels, kind="stable")]
    for group in np.split(places, np.cumsum(np.bincount(labels))[:-1]):
        frames = slice(group[0, 0] - SPARE, group[-1, 0] + 1 + SPARE)
        own = np.zeros((frames.stop - frames.start, hidden.shape[1]), bool)
        own[group[:, 0] - frames.start, group[:, 1]] = True
        yield frames, own
