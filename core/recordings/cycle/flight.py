"""Telling running from walking, by whether both feet leave the ground.

A planted foot passes back under the hip at the speed of the ground, on a treadmill too. In walking
each foot does so for more than half of the stride, so one is always down.
"""

import numpy as np

from stridegym.core.errors import InputError
from stridegym.core.recordings.cycle.average import Curve
from stridegym.core.recordings.signals import typical

LONGEST_STRIDE = 1.1  # s, of the slowest jog
NO_FLIGHT = 0.5  # the share of a stride for which each foot is planted, from which on it is a walk

_SURE_FLIGHT = 0.4  # the same share, under which it is a run
_LEAST_KNEE_BEND = np.radians(27.0)  # in mid-stance; about 40° in running and 15° in walking
_KEEPS_UP = 0.6  # of the ground's speed; the ankle slows as the heel lands and lifts
_UNDER = 0.2  # of the ankle's sweep, on either side of its middle


def refuse_walking(ankle_x: Curve, knee_bend: float) -> None:
    """Raise if a mean cycle has no flight. Where that is a near thing, the stance knee decides."""
    phases = np.arange(400) / 400
    _, planted = sweep(ankle_x(phases), ankle_x(phases, 1))
    if planted >= NO_FLIGHT or (planted >= _SURE_FLIGHT and knee_bend < _LEAST_KNEE_BEND):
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
