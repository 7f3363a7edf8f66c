"""Choosing how to fill a gap, by trying each way on stretches of the joint that were seen."""

from collections import defaultdict
from typing import Literal

import numpy as np

from stridegym.core.recordings.gaps.rebuilding import rebuilt_both_ways
from stridegym.core.recordings.gaps.skeleton import Skeleton
from stridegym.core.recordings.signals import LONGEST_GAP, fill_gaps, runs

Way = Literal["spline", "rods", "springs"]
"""The linkage's bones keep their median length on rods, and that of other strides on springs."""

TRIED_JOINTS = ("knee", "ankle")
SHORTEST_TRIED = 0.05  # s; across less, a spline is as good as the recording

_CLASSES = (0.125, 0.225)  # s, between the lengths of gap that share a trial
_TRIALS = 6
_CLEARLY = 0.9  # of the usual way's RMS error, which another must come under
_MARGIN = 3  # frames that are seen on either side of a stretch
_STRIDE = 0.7  # s, about; the stretches are spread over so much, to meet every phase


def choose(skeleton: Skeleton, given: dict[str, np.ndarray]) -> list[tuple[int, slice, Way]]:
    """The joint, frames and best way for each gap of a knee or ankle.

    The trials are as many for any length of recording. `given` has the short gaps that a spline
    has filled in the skeleton.
    """
    seen = np.column_stack([np.isfinite(given[name][:, 0]) for name in skeleton.names])
    chosen = []
    for joint, name in enumerate(skeleton.names):
        if not name.endswith(TRIED_JOINTS) or not (skeleton.hops[joint] == 1).any():
            continue
        bones = skeleton.ends[skeleton.is_bone & (skeleton.ends == joint).any(axis=1)]
        is_held = np.asarray(seen[:, bones[bones != joint]].all(axis=1))
        classes: dict[tuple[int, bool], list[slice]] = defaultdict(list)
        for start, stop in runs(~seen[:, joint]).tolist():
            seconds, is_inside = (stop - start) / skeleton.rate, start > 0 and stop < len(seen)
            is_short = stop - start <= round(LONGEST_GAP * skeleton.rate) and is_inside
            # The trials hide one joint, so they overrate a linkage that has lost its neighbours.
            if seconds > SHORTEST_TRIED and (is_held[start:stop].all() or not is_short):
                classes[int(np.searchsorted(_CLASSES, seconds)), is_short].append(
                    slice(start, stop)
                )
        for (number, is_short), gaps in classes.items():
            count = int(np.median([gap.stop - gap.start for gap in gaps]))
            errors = _errors(skeleton, joint, count, seen[:, joint] & is_held)
            errors["spline" if is_short else "rods"] *= _CLEARLY**2
            for gap in gaps if all(errors.values()) else ():
                can_spline = number < len(_CLASSES) and gap.start > 0 and gap.stop < len(seen)
                ways = [way for way in errors if can_spline or way != "spline"]
                chosen.append((joint, gap, min(ways, key=errors.__getitem__)))
    return chosen


def _errors(skeleton: Skeleton, joint: int, count: int, shown: np.ndarray) -> dict[Way, float]:
    """Each way's squared error on stretches of `count` frames; zero if none is shown."""
    errors: dict[Way, float] = {"spline": 0.0, "rods": 0.0, "springs": 0.0}
    longest_first = sorted(runs(shown).tolist(), key=lambda run: run[0] - run[1])
    starts = [n for a, b in longest_first for n in range(a + _MARGIN, b - _MARGIN - count + 1)]
    starts = starts[: round(_STRIDE * skeleton.rate)]
    for start in starts[:: max(-(-len(starts) // _TRIALS), 1)]:
        frames = slice(start, start + count)
        trial, gap = skeleton.hiding(joint, frames)
        spline = fill_gaps(trial.places[:, joint], trial.rate, trial.cutoff, count / trial.rate)
        found = (spline[gap], *rebuilt_both_ways(trial, joint, gap))
        for way, places in zip(errors, found, strict=True):
            misses = np.sum((places - skeleton.places[frames, joint]) ** 2)
            errors[way] += float(misses) if np.isfinite(misses) else np.inf
    return errors
