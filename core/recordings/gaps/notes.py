"""The record of a recording's gaps, and the lines that tell the user about them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stridegym.core.recordings.signals import LONGEST_GAP, fill_gaps, is_seen, runs

Method = Literal["spline", "linkage"] | None

_MOST_NAMED = 6


@dataclass(frozen=True)
class Gap:
    """A stretch in which a joint was not seen.

    Attributes:
        joint: Its name.
        frames: The rows of its path.
        start: Time of the first of them, s.
        end: Time of the last, s.
        method: What filled it, or None if it is still NaN.
        guide: For the linkage, what showed how the joint moves: "other strides" of the recording,
            on either side, or else "the default cycle", or else "its bones alone".
        is_elastic: For the linkage, whether the bones vary as they do in the recording, where
            markers slide on the skin, instead of keeping their median length.
    """

    joint: str
    frames: slice
    start: float
    end: float
    method: Method
    guide: str | None = None
    is_elastic: bool = False

    def __str__(self) -> str:
        return f"{self.joint} {self.start:.2f}-{self.end:.2f} s"


@dataclass(frozen=True, eq=False)
class Filled:
    """Paths with their gaps filled, and every gap that they had, in order of time."""

    paths: dict[str, np.ndarray]
    gaps: tuple[Gap, ...]

    @property
    def notes(self) -> list[str]:
        """Lines that say what was filled and how, and what was not."""
        lines = []
        if short := list(dict.fromkeys(gap.joint for gap in self.gaps if gap.method == "spline")):
            lines.append(f"Filled short gaps by a spline in {listed(short)}.")
        for kind in dict.fromkeys((gap.guide, gap.is_elastic) for gap in self.gaps if gap.guide):
            own = listed([str(gap) for gap in self.gaps if (gap.guide, gap.is_elastic) == kind])
            bones = "that vary as where they are seen" if kind[1] else "of fixed length"
            lines.append(f"Rebuilt with bones {bones}, guided by {kind[0]}: {own}.")
        if left := [str(gap) for gap in self.gaps if gap.method is None]:
            lines.append(
                f"Gaps too long to fill, or with no joint in view, were left out: {listed(left)}."
            )
        return lines


def bridged(
    signals: dict[str, np.ndarray], rate: float, start: float, cutoff: float, notes: list[str]
) -> dict[str, np.ndarray]:
    """The signals with their short gaps filled. Longer ones stay NaN."""
    filled = {name: fill_gaps(values, rate, cutoff) for name, values in signals.items()}
    short = [n for n in signals if is_seen(filled[n]).sum() > is_seen(signals[n]).sum()]
    long = [
        f"{name} {start + first / rate:.2f}-{start + (stop - 1) / rate:.2f} s"
        for name, values in filled.items()
        for first, stop in runs(~is_seen(values))
    ]
    if short:
        notes.append(f"Filled gaps of up to {LONGEST_GAP} s in {listed(short)}.")
    if long:
        notes.append(f"Gaps too long to fill, or at an end, were left out: {listed(long)}.")
    return filled


def listed(names: list[str], most: int = _MOST_NAMED) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:60] for name in names[:most]) + more
