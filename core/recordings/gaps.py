"""Filling a recording's short gaps, and telling the user about all of them."""

import numpy as np

from stridegym.core.recordings.signals import LONGEST_GAP, fill_gaps, is_seen, runs

_MOST_NAMED = 6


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
