"""A method's score from those of its training seeds, as Agarwal and others (2021) advise."""

import math
from collections.abc import Iterable

import numpy as np

FEW_SEEDS = 5
"""With fewer than this, the interval is no more than the range of the seeds."""
_DRAWS = 50_000


def interquartile_mean(samples: Iterable[float]) -> tuple[float, float, float]:
    """That of the finite samples, and the ends of its 95 % percentile bootstrap interval.

    The draws are fixed, so equal samples give equal intervals. What cannot be known is NaN.
    """
    values = np.sort([sample for sample in samples if math.isfinite(sample)])
    if len(values) < 2:
        return float(values[0]) if len(values) else math.nan, math.nan, math.nan
    draws = np.random.default_rng(0).choice(values, (_DRAWS, len(values)))
    low, high = np.percentile(_middle(draws), (2.5, 97.5))
    return float(_middle(values)), float(low), float(high)


def _middle(values: np.ndarray) -> np.ndarray:
    """The mean of each row without its lowest and its highest quarter, rounded down."""
    count = values.shape[-1]
    return np.sort(values)[..., count // 4 : count - count // 4].mean(axis=-1)
