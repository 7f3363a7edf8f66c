"""Filling the gaps in joints' paths, each by the method that measures best (docs/linkage.md)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from stridegym.core.errors import InputError
from stridegym.core.linkage.bridging import bridge, hold
from stridegym.core.recordings.gaps.expecting import GUIDES, SPARE, expect
from stridegym.core.recordings.gaps.notes import Filled, Gap, Method
from stridegym.core.recordings.gaps.skeleton import BONES, TIES, Pair, Skeleton
from stridegym.core.recordings.signals import fill_gaps, is_seen, runs

LONGEST_REBUILT = 0.75  # s, about a stride; more would be invented rather than rebuilt

_PLAY = 0.0195  # of a bone's length, either way, as markers slide on the skin


def fill_joints(
    paths: Mapping[str, np.ndarray],
    rate: float,
    bones: Sequence[Pair] = BONES,
    *,
    ties: Sequence[Pair] = TIES,
    start: float = 0.0,
    cutoff: float = 15.0,
) -> Filled:
    """Fill the gaps in the paths of a runner's joint centres, and say what was done.

    A gap of up to `signals.LONGEST_GAP` between seen frames takes a spline. A longer one, up to
    `LONGEST_REBUILT`, or one at either end, is rebuilt by a linkage that hangs on the joints in
    view and keeps each bone within 2 % of its median length. It swings as in the strides nearby,
    on either side, or as in the default cycle where those are hidden too. Any other gap stays NaN.

    Give it the heels and toes too if there are any, as they hold a hidden ankle. Points that no
    link names only get the spline. Turn stray frames into NaN first, as what is seen is trusted.

        filled = fill_joints(parts, rate, start=points.start, cutoff=options.cutoff)
        parts = filled.paths
        notes += filled.notes

    Args:
        paths: For each name, two or three coordinates in a row a frame, NaN where hidden. Any
            unit and axes will do. Names that start with "r_" and "l_" are each other's mirror
            image, and the default cycle knows those in `BONES` and `TIES`.
        rate: Frames per second.
        bones: The pairs of names that keep their distance. Those that `paths` lacks are skipped.
        ties: The pairs that are as elastic as the recording shows them to be.
        start: Time of the first frame, s, for the record.
        cutoff: The frequency above which the paths are noise, Hz.

    Returns:
        New `paths`, in which seen frames are unchanged; `gaps`, a record of each gap with its
        frames, seconds and method; and `notes`, the lines to print.

    Raises:
        InputError: The paths differ in shape, or the rate or cutoff is not positive.
    """
    given = _checked(paths, rate, cutoff)
    splined = {name: fill_gaps(path, rate, cutoff) for name, path in given.items()}
    filled = {name: path.copy() for name, path in splined.items()}
    guides = {name: np.zeros(len(path), int) for name, path in given.items()}
    ends = {end for pair in (*bones, *ties) if set(pair) <= given.keys() for end in pair}
    linked = {name: path for name, path in splined.items() if name in ends}
    if not all(is_seen(path).all() for path in linked.values()):
        skeleton = Skeleton(linked, rate, cutoff, [(a, b) for a, b in bones], ties)
        places, used = _rebuilt(skeleton)
        for joint, name in enumerate(linked):
            filled[name], guides[name] = places[:, joint, : given[name].shape[1]], used[:, joint]

    gaps = []
    for name, path in given.items():
        is_filled, is_splined = is_seen(filled[name]), is_seen(splined[name])
        kinds: dict[Method, np.ndarray] = {
            "spline": is_splined & ~is_seen(path),
            "linkage": is_filled & ~is_splined,
            None: ~is_filled,
        }
        for method, own in kinds.items():
            for first, stop in runs(own).tolist():
                times = (start + first / rate, start + (stop - 1) / rate)
                commonest = GUIDES[np.bincount(guides[name][first:stop]).argmax()]
                guide = commonest if method == "linkage" else None
                gaps.append(Gap(name, slice(first, stop), *times, method, guide))
    return Filled(filled, tuple(sorted(gaps, key=lambda gap: gap.start)))


def _checked(paths: Mapping[str, np.ndarray], rate: float, cutoff: float) -> dict[str, np.ndarray]:
    """Copies of the paths, in which a frame that lacks one coordinate lacks all."""
    if not (0 < rate < np.inf and 0 < cutoff < np.inf):
        raise InputError(f"The rate and cutoff must be positive, not {rate} and {cutoff} Hz.")
    arrays = {name: np.asarray(path, float) for name, path in paths.items()}
    shapes = {path.shape for path in arrays.values()}
    if len(shapes) > 1 or any(shape[1:] not in ((2,), (3,)) or not shape[0] for shape in shapes):
        raise InputError(
            "Every path needs the same frames, with two or three coordinates in each. "
            f"Their shapes are {', '.join(map(str, sorted(shapes)))}."
        )
    return {name: np.where(is_seen(path)[:, None], path, np.nan) for name, path in arrays.items()}


def _rebuilt(skeleton: Skeleton) -> tuple[np.ndarray, np.ndarray]:
    """The places with those found that can be, and for each the number of its guide."""
    hidden = _within_reach(skeleton)
    places, guides = skeleton.places.copy(), np.zeros(hidden.shape, int)
    spare = ((SPARE, SPARE), (0, 0), (0, 0))
    recorded, smoothed = (
        np.pad(x, spare, constant_values=np.nan) for x in (places, skeleton.smoothed)
    )
    bones = skeleton.ends[skeleton.is_bone]
    for frames, own in _groups(hidden, skeleton):
        rows = slice(frames.start + SPARE, frames.stop + SPARE)
        expected, lengths, used = expect(skeleton, frames, own)
        # The motion is fitted to smooth paths, but bones are measured to the joints as recorded.
        guess = recorded[rows].copy()
        guess[own] = bridge(smoothed[rows], own, skeleton.ends, expected, skeleton.rate)
        frame, joint = np.nonzero(own)
        places[frames.start + frame, joint] = hold(
            guess, own, bones, lengths[:, skeleton.is_bone], _PLAY
        )
        touches = (skeleton.ends == joint[:, None, None]).any(axis=2)
        guides[frames.start + frame, joint] = np.where(touches, used[frame], len(GUIDES)).min(
            axis=1
        )
    return places, guides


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
