"""When the foot of a mean cycle is on the ground, from its motion alone."""

from dataclasses import dataclass

import numpy as np

from stridegym.core.errors import InputError
from stridegym.core.recordings.average import Curve

# A point under the middle of the foot, from the ankle, in leg lengths: ahead, and up.
_SOLE = 0.11 - 0.078j
_STEP = 0.0005  # of a cycle
_LEAST_KNEE_BEND = np.radians(20.0)  # in mid-stance; about 40° in running and 10° in walking

WALKING = "This is walking, not running: {}. Give a running trial, or pick its running part with --window."


@dataclass(frozen=True, eq=False)
class Leg:
    """The right leg's mean cycle. The ankle's place is relative to the hip."""

    thigh: Curve
    shank: Curve
    foot: Curve
    ankle_x: Curve
    ankle_y: Curve
    length: float

    def sole(self, phases: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The sole's place relative to the hip as x + iy, or its rate of change with phase."""
        offset = _SOLE * self.length * np.exp(1j * self.foot(phases))
        if derivative:
            offset = offset * 1j * self.foot(phases, 1)
        return self.ankle_x(phases, derivative) + 1j * self.ankle_y(phases, derivative) + offset

    def knee(self, phases: np.ndarray) -> np.ndarray:
        """The knee's angle, negative when bent."""
        return self.shank(phases) - self.thigh(phases)


def mid_stance(ankle_x: Curve) -> float:
    """The phase at which the ankle passes backward under the hip."""
    phases = np.arange(0.0, 1.0, _STEP)
    front = phases[np.argmax(ankle_x(phases))]
    sweep = front + phases[: len(phases) * 3 // 4]
    reach = ankle_x(sweep)
    sweep, reach = (values[: np.argmin(reach) + 1] for values in (sweep, reach))
    return float(sweep[np.argmin(np.abs(reach - (0.6 * reach[0] + 0.4 * reach[-1])))])


def refuse_walking(leg: Leg, middle: float) -> None:
    """Raise if the body vaults over a straight leg."""
    bend = -leg.knee(middle + np.linspace(0.0, 0.1, 20)).max()
    deepest = -leg.knee(middle + np.linspace(-0.05, 0.1, 30)).min()
    if bend < _LEAST_KNEE_BEND / 2 and deepest < 1.25 * _LEAST_KNEE_BEND:
        raise InputError(WALKING.format("the knee is nearly straight in mid-stance"))


def flat_angle(foot: Curve, middle: float) -> float:
    """The foot's angle where it turns least in early stance, which is where it lies flat."""
    phases = middle + np.arange(-0.07, 0.02, _STEP)
    return float(foot(phases[np.argmin(np.abs(foot(phases, 1)))]))


def touchdown(leg: Leg, hip_y: Curve, middle: float) -> float:
    """The phase at which the ground begins to stop the falling foot."""
    phases = middle + np.arange(-0.2, -0.02, _STEP)
    sinking = leg.sole(phases, 1).imag + leg.ankle_y(phases, 1) + 2 * hip_y(phases, 1)
    return float(phases[np.argmin(sinking)])


def toe_off(leg: Leg, hip_y: Curve, middle: float) -> float:
    """The phase at which the leg has finished pushing."""
    phases = middle + np.arange(0.05, 0.42, _STEP)
    return float(phases[np.argmax(leg.knee(phases))]) - 0.015


def sweep(leg: Leg, start: float, duty_factor: float) -> float:
    """How far the ground passes under the hip in a cycle, from the planted foot, m."""
    phases = start + duty_factor * np.linspace(0.25, 0.7, 50)
    return float(-leg.sole(phases, 1).real.mean())
