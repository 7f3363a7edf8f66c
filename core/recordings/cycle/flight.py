"""Telling running from walking, by whether both feet leave the ground.

A planted foot passes back under the hip at the speed of the ground, on a treadmill too. In walking
each foot does so for more than half of the stride, so one is always down.
"""

import numpy as np

from stridegym.core.errors import InputError
from stridegym.core.recordings.cycle.average import Curve
from stridegym.core.recordings.cycle.contact import Leg
from stridegym.core.recordings.signals import typical

NO_FLIGHT = 0.5  # the share of a stride for which each foot is planted, from which on it is a walk

_NEAR = (0.4, 0.55)  # the same share, between which it may be either
_CLEARANCES = (0.006, 0.04)  # leg lengths by which both feet must then lift, under and over half
_SOLE = np.array([-0.06 - 0.08j, 0.18 - 0.08j])  # heel and toe from the ankle, in leg lengths
_LEAST_KNEE_BEND = np.radians(27.0)  # in mid-stance; about 40° in running and 15° in walking
_KEEPS_UP = 0.6  # of the ground's speed; the ankle slows as the heel lands and lifts
_UNDER = 0.2  # of the ankle's sweep, on either side of its middle


def refuse_walking(leg: Leg, hip_y: Curve | None, middle: float) -> None:
    """Raise if a mean cycle has no flight. `middle` is the phase of mid-stance.

    Where the feet's timing is a near thing, their height and the stance knee decide.
    """
    phases = middle + np.arange(400) / 400
    _, planted = sweep(leg.ankle_x(phases), leg.ankle_x(phases, 1))
    is_bent = -leg.knee(middle + np.linspace(-0.03, 0.08, 20)).min() > _LEAST_KNEE_BEND
    if hip_y is None:
        flies = planted < NO_FLIGHT
    else:
        feet = np.outer(_SOLE, np.exp(1j * leg.foot(phases))).imag.min(axis=0)
        heights = feet + (hip_y(phases) + leg.ankle_y(phases)) / leg.length
        heights -= np.median(np.roll(heights, 20)[:40])
        clearance = np.minimum(heights, np.roll(heights, 200)).max()
        flies = clearance > _CLEARANCES[int(planted >= NO_FLIGHT)]
    if planted >= _NEAR[1] or (planted >= _NEAR[0] and not (is_bent and flies)):
        raise InputError(
            "This is walking, not running: each foot is down for half of a stride or more, so "
            "there is no flight. Give a running trial, pick its running part with --window, or "
            "read it as running with --gait run."
        )


def sweep(places: np.ndarray, rates: np.ndarray) -> tuple[float, float]:
    """The ground's speed past the hip, and the share of the time for which a foot keeps up with it.

    Args:
        places: How far an ankle is ahead of the hip, at even steps through a stride.
        rates: How fast that changes.
    """
    seen = np.isfinite(places + rates)
    if not seen.any():
        return np.nan, np.nan
    places, back = places[seen], -rates[seen]
    is_under = np.abs(places - (places.max() + places.min()) / 2) < _UNDER * np.ptp(places)
    speed = typical(back[is_under & (back > 0)])
    return speed, float(np.mean(back > _KEEPS_UP * speed))
