"""When the foot of a mean cycle is on the ground, from its motion alone."""

from dataclasses import dataclass

import numpy as np

from stridegym.core.recordings.cycle.average import Curve
from stridegym.core.recordings.cycle.phase import Strides

# A point under the middle of the foot, from the ankle, in leg lengths: ahead, and up.
_SOLE = 0.11 - 0.078j
_EXTENSION_LAG = 0.015  # of a cycle, by which the knee goes on straightening after toe-off
_HEEL_LIFT = np.radians(3.0)  # by which a flat foot has tipped forward at mid-stance
_NEAR_FLOOR = 0.2  # leg lengths
_STEP = 0.0005  # of a cycle
_COARSE = 0.035  # of a cycle between frames
# In leg lengths, how far the hip goes over a planted foot: at 1 m/s, and in a sprint.
_CONTACT_LENGTH, _LONGEST_CONTACT = 0.45, 1.2
# The earliest, usual and latest time from mid-stance, as shares of that contact.
_USUAL = {
    "touchdown (--strikes)": (-0.68, -0.44, -0.25),
    "toe-off (--duty-factor)": (0.35, 0.6, 0.9),
}


@dataclass(frozen=True, eq=False)
class Leg:
    """The right leg's mean cycle. The ankle's place is relative to the hip."""

    length: float
    thigh: Curve
    shank: Curve
    foot: Curve
    ankle_x: Curve
    ankle_y: Curve

    def sole_rate(self, phases: np.ndarray) -> np.ndarray:
        """How fast the sole moves relative to the hip, as x + iy, in m a cycle."""
        turning = 1j * self.foot(phases, 1) * _SOLE * self.length * np.exp(1j * self.foot(phases))
        return self.ankle_x(phases, 1) + 1j * self.ankle_y(phases, 1) + turning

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


def flat_angle(foot: Curve, middle: float) -> float:
    """The angle that the foot would have lying flat, told from mid-stance."""
    return float(foot(middle)) + _HEEL_LIFT


def floor(hip_y: Curve, ankle_y: Curve, leg_length: float) -> float:
    """The floor's height: zero, unless the feet show it elsewhere, as in a picture's pixels.

    The solver sets the cycle on the ground, but from metres away that fit stops short.
    """
    phases = np.arange(100) / 100
    lowest = float((hip_y(phases) + ankle_y(phases)).min()) + _SOLE.imag * leg_length
    return lowest if abs(lowest) > _NEAR_FLOOR * leg_length else 0.0


def touchdown(leg: Leg, hip_y: Curve, middle: float) -> float:
    """The phase at which the ground begins to stop the falling foot."""
    phases = middle + np.arange(-0.2, -0.02, _STEP)
    phases = phases[np.argmax(leg.ankle_x(phases)) :]  # the foot is drawn back before it lands
    sinking = leg.sole_rate(phases).imag + leg.ankle_y(phases, 1) + 2 * hip_y(phases, 1)
    return float(phases[np.argmin(sinking)])


def toe_off(leg: Leg, middle: float) -> float:
    """The phase at which the leg has finished pushing."""
    phases = middle + np.arange(0.05, 0.42, _STEP)
    return float(phases[np.argmax(leg.knee(phases))]) - _EXTENSION_LAG


def plausible(
    start: float, end: float, leg: Leg, middle: float, strides: Strides, notes: list[str]
) -> tuple[float, float]:
    """Touchdown and toe-off, each replaced by the usual one if noise or a stiff leg misled it.

    At the frame rate of video both are about as good a guess, so their mean is taken.
    """
    period, trust = strides.period, 0.5 if strides.frame_step > _COARSE else 1.0
    speed = max(float(-leg.ankle_x(middle + np.linspace(-0.03, 0.03, 7), 1).mean()) / period, 1.0)
    usual = min(_CONTACT_LENGTH * np.sqrt(speed), _LONGEST_CONTACT) * leg.length / (speed * period)
    phases = []
    for phase, (name, (low, mean, high)) in zip((start, end), _USUAL.items(), strict=True):
        is_plausible = low < (phase - middle) / usual < high
        phases.append(phase + (1 - trust * is_plausible) * (middle + mean * usual - phase))
        if not is_plausible:
            notes.append(f"The legs show no clear {name}, so it is timed as usual at this speed.")
    return phases[0], phases[1]


def ground_speed(
    leg: Leg, hip_speed: Curve, start: float, duty_factor: float, period: float
) -> float:
    """The hip's mean speed relative to the planted sole, m/s."""
    phases = start + duty_factor * np.linspace(0.25, 0.7, 50)
    surge = hip_speed(phases) - hip_speed.mean
    return float(-np.mean(leg.sole_rate(phases).real / period + surge))
