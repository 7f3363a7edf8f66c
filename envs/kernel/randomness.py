"""Each runner's own stream of random numbers, so that no runner depends on its batch."""

from typing import Any

import numpy as np

from stridegym.core.engine.compiling import helper


@helper
def uniform(runner: Any, low: float, high: float) -> float:
    """The SplitMix64 generator of Steele, Lea and Flood (2014)."""
    runner.random += np.uint64(0x9E3779B97F4A7C15)
    bits = runner.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return low + (high - low) * np.int64(bits >> np.uint64(11)) * 2.0**-53


@helper
def noise(runner: Any, deviation: float) -> float:
    """Uniform noise of this standard deviation."""
    return deviation * uniform(runner, -(3**0.5), 3**0.5)
