"""What to expect of each link while one of its joints is hidden."""

import numpy as np

from stridegym.core.linkage.bridging import Expectation, motion_of
from stridegym.core.recordings.gaps.echoes import Echo, find_echoes
from stridegym.core.recordings.gaps.skeleton import Skeleton
from stridegym.core.recordings.gaps.usual import usual_spans
from stridegym.core.recordings.signals import runs, typical

GUIDES = ("other strides", "the default cycle", "its bones alone")

_LEEWAYS = np.array([0.03, 0.08, 1.0])  # rad, by which a link may stray from each of the guides
_PLAY = 0.0195  # of a bone's length, either way, as markers slide on the skin
_LEAST_GIVE = 0.003  # of a link's size
_LEAST_SIZE = 0.25  # of the longest link; the ends of a short one are no better known
_FADE = 0.08  # s, in which a length returns from its value at a gap's edge to the expected one
_NEARBY = 1.5  # s
_ZOOM = 0.05  # a change of length beyond this is one of the picture's scale


def expect(skeleton: Skeleton, frames: slice, hidden: np.ndarray) -> tuple[Expectation, np.ndarray]:
    """What is expected in some frames, with two to spare at each end, and each link's guide.

    Args:
        skeleton: The recording.
        frames: Those that hold the hidden places. They may reach past the recording's ends.
        hidden: For each of them and each joint, whether its place is sought.
    """
    shape = (len(hidden), len(skeleton.ends))
    motion, guides = np.full((*shape, 3, 3), np.nan), np.zeros(shape, int)
    usual, lengths = np.ones(shape), np.ones(shape)
    for link, ends in enumerate(skeleton.ends):
        for start, stop in runs(hidden[:, ends].any(axis=1)):
            gap = slice(frames.start + start, frames.start + stop)
            numbers = np.arange(gap.start - 2, gap.stop + 2)
            echoes = find_echoes(skeleton, link, gap, numbers)
            usual[start:stop, link] = length = _usual_length(skeleton, link, gap)
            lengths[start:stop, link] = _lengths(skeleton, link, gap, echoes, length)
            rows = slice(start - 1, stop + 1)
            motion[rows, link], guides[rows, link] = _motion(skeleton, link, gap, numbers, echoes)

    sizes = np.maximum(skeleton.lengths, _LEAST_SIZE * skeleton.lengths.max())
    give = np.hypot(skeleton.scatter, _LEAST_GIVE * sizes)
    shortest = np.where(skeleton.is_bone, (1 - _PLAY) * usual, 0.0)
    longest = np.where(skeleton.is_bone, (1 + _PLAY) * usual, np.inf)
    leeway = _LEEWAYS[guides] * sizes
    return Expectation(
        motion, leeway, lengths, np.broadcast_to(give, shape), shortest, longest
    ), guides


def _motion(
    skeleton: Skeleton, link: int, gap: slice, numbers: np.ndarray, echoes: list[Echo]
) -> tuple[np.ndarray, np.ndarray]:
    """A link's motion, in each frame from the best guide that has it.

    Differences are taken before the mean, so that no jolt is left where an echo breaks off.
    """
    result = _mean(
        [motion_of(echo.spans)[1:-1] for echo in echoes], echoes, (len(numbers) - 2, 3, 3)
    )
    guides = np.zeros(len(result), int)
    if (lacking := np.isnan(result).any(axis=(1, 2))).any():
        spans = usual_spans(skeleton, link, gap, numbers)
        guides[lacking] = 2 if spans is None else 1
        if spans is None:
            nearby = skeleton.spans(skeleton.around(gap, _NEARBY), skeleton.ends[[link]])[:, 0]
            spans = np.tile(np.nan_to_num([typical(axis) for axis in nearby.T]), (len(numbers), 1))
        result[lacking] = motion_of(spans)[1:-1][lacking]
    return result, guides


def _mean(values: list[np.ndarray], echoes: list[Echo], shape: tuple[int, ...]) -> np.ndarray:
    """The mean of a value an echo, weighted by how well each fits. It is NaN where all are."""
    total, weight = np.zeros(shape), np.zeros(shape)
    for own, echo in zip(values, echoes, strict=True):
        total += np.nan_to_num(own) / echo.mismatch**2
        weight += np.isfinite(own) / echo.mismatch**2
    return total / np.where(weight > 0, weight, np.nan)


def _usual_length(skeleton: Skeleton, link: int, gap: slice) -> float:
    """The median length, but the nearby one where a runner nears the camera or leaves it."""
    spans = skeleton.spans(skeleton.around(gap, _NEARBY), skeleton.ends[[link]])
    nearby, overall = typical(np.linalg.norm(spans, axis=2)), skeleton.lengths[link]
    return nearby if abs(nearby - overall) > _ZOOM * overall else overall


def _lengths(
    skeleton: Skeleton, link: int, gap: slice, echoes: list[Echo], usual: float
) -> np.ndarray:
    """A link's length through a gap: the skin slides as in the echoes, from where it was."""
    count = gap.stop - gap.start
    echoes = [echo for echo in echoes if not echo.is_mirrored]
    sizes = [np.linalg.norm(echo.spans[1:-1], axis=1) for echo in echoes]
    expected = np.nan_to_num(_mean(sizes, echoes, (count + 2,)), nan=usual)
    lengths = expected[1:-1].copy()
    fading = (
        np.exp(-np.arange(1, count + 1) / (_FADE * skeleton.rate))
        * np.linspace(1, 0, count + 2)[1:-1]
    )
    for frame, edge, shares in ((gap.start - 1, 0, fading), (gap.stop, -1, fading[::-1])):
        if 0 <= frame < len(skeleton.places):
            seen = np.linalg.norm(skeleton.spans(slice(frame, frame + 1), skeleton.ends[[link]]))
            lengths += np.nan_to_num(seen - expected[edge]) * shares
    return lengths
