"""Filling the gaps in joints' paths, each by the method that measures best (docs/linkage.md)."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from stridegym.core.errors import InputError, unknown
from stridegym.core.recordings.gaps.choosing import Way, choose
from stridegym.core.recordings.gaps.expecting import GUIDES
from stridegym.core.recordings.gaps.notes import Filled, Gap, Method
from stridegym.core.recordings.gaps.rebuilding import LONGEST_REBUILT, rebuilt
from stridegym.core.recordings.gaps.skeleton import BONES, TIES, Pair, Skeleton
from stridegym.core.recordings.signals import LONGEST_GAP, fill_gaps, is_seen, runs


def fill_joints(
    paths: Mapping[str, np.ndarray],
    rate: float,
    bones: Sequence[Pair] = BONES,
    *,
    ties: Sequence[Pair] = TIES,
    start: float = 0.0,
    cutoff: float = 15.0,
    way: Way | None = None,
) -> Filled:
    """Fill the gaps in the paths of a runner's joint centres, and say what was done.

    A gap of up to `signals.LONGEST_GAP` between seen frames takes a spline. A longer one, up to
    `LONGEST_REBUILT`, or one at either end, is rebuilt by a linkage that hangs on the joints in
    view and keeps each bone within 2 % of its median length. It swings as in the strides nearby,
    on either side, or as in the default cycle where those are hidden too. Any other gap stays NaN.

    For knees and ankles these rules give way to measurement: stretches that were seen are hidden
    and filled in each way, and the one that comes nearest is used.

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
        way: "spline", "rods" or "springs", to fill every gap in that way alone.

    Returns:
        New `paths`, in which seen frames are unchanged; `gaps`, a record of each gap with its
        frames, seconds and method; and `notes`, the lines to print.

    Raises:
        InputError: The paths differ in shape, or the rate or cutoff is not positive.
    """
    given = _checked(paths, rate, cutoff)
    if way not in (None, *get_args(Way)):
        raise unknown("way of filling gaps", str(way), get_args(Way))
    longest = {None: LONGEST_GAP, "spline": LONGEST_REBUILT}.get(way, 0.0)
    splined = {name: fill_gaps(path, rate, cutoff, longest).copy() for name, path in given.items()}
    ends = {end for pair in (*bones, *ties) if set(pair) <= given.keys() for end in pair}
    linked = [name for name in given if name in ends and way != "spline"]
    filled = dict(splined)
    guides = {name: np.zeros(len(path), int) for name, path in given.items()}
    on_springs = {name: np.full(len(path), way == "springs") for name, path in given.items()}
    if not all(is_seen(given[name]).all() for name in linked):
        links = (rate, cutoff, [(a, b) for a, b in bones], ties)
        skeleton = Skeleton({name: splined[name] for name in linked}, *links)
        is_changed = False
        for joint, frames, best in () if way else choose(skeleton, given):
            name, near = linked[joint], skeleton.around(frames, LONGEST_REBUILT)
            on_springs[name][frames] = best == "springs"
            if (best == "spline") != is_seen(splined[name][frames]).all():
                longest, is_changed = LONGEST_REBUILT * (best == "spline"), True
                own = fill_gaps(given[name][near], rate, cutoff, longest)
                splined[name][frames] = own[frames.start - near.start : frames.stop - near.start]
        if is_changed:
            skeleton = Skeleton({name: splined[name] for name in linked}, *links)
        places, used = rebuilt(skeleton, np.column_stack([on_springs[name] for name in linked]))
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
                is_elastic = method == "linkage" and bool(on_springs[name][first])
                gaps.append(Gap(name, slice(first, stop), *times, method, guide, is_elastic))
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
