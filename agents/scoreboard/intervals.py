"""Estimates with 95 % confidence intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

_UPPER_QUANTILE = 0.975


class Estimate(NamedTuple):
    """A value and its interval. What cannot be known is NaN."""

    value: float
    low: float = math.nan
    high: float = math.nan


def mean(samples: Sequence[float]) -> Estimate:
    """The mean of those samples that are finite, with Student's interval."""
    values = np.array([sample for sample in samples if math.isfinite(sample)])
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan)
    error = stdtrit(len(values) - 1, _UPPER_QUANTILE) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(*(float(values.mean() + side * error) for side in (0, -1, 1)))


def percentage(successes: int, trials: int) -> Estimate:
    """With Wilson's interval, which stays honest at none and at all."""
    z = float(ndtri(_UPPER_QUANTILE))
    center = successes + z**2 / 2
    error = z * math.sqrt(successes * (trials - successes) / trials + z**2 / 4)
    low, high = (100 * (center + side * error) / (trials + z**2) for side in (-1, 1))
    value = 100 * successes / trials
    return Estimate(value, min(max(low, 0.0), value), max(min(high, 100.0), value))
