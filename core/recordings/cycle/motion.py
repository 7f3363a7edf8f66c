"""A recording over time, smoothed but not averaged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline


@dataclass(frozen=True, eq=False)
class Motion:
    """Every frame of a recording, in the plane of running. What it lacks is from its mean cycle.

    Attributes:
        times: Evenly spaced, on the file's clock, s.
        angles: Absolute segment angles in rad, a row a frame, as in `GaitCycle`.
        hip: x and y of the hip in m, a row a frame. x is over the ground or belt, so it advances
            on a treadmill too. y is the file's own, whose floor may not be at zero.
        phase: Strides since some right touchdown. The left foot lands at half phases.
    """

    times: np.ndarray
    angles: np.ndarray
    hip: np.ndarray
    phase: np.ndarray

    @property
    def strikes(self) -> np.ndarray:
        """Times of the right touchdowns, s."""
        whole = np.arange(np.ceil(self.phase[0]), np.floor(self.phase[-1]) + 1)
        return np.interp(whole, self.phase, self.times)

    def angles_at(self, times: ArrayLike, derivative: int = 0) -> np.ndarray:
        """Segment angles at any times, or one of their derivatives."""
        return make_interp_spline(self.times, self.angles, k=5)(times, nu=derivative)

    def hip_at(self, times: ArrayLike, derivative: int = 0) -> np.ndarray:
        """The hip's x and y at any times, or one of their derivatives."""
        return make_interp_spline(self.times, self.hip, k=5)(times, nu=derivative)
