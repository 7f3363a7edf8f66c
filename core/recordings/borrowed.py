"""What a recording lacks, taken from the default cycle or worked out from the legs."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from stridegym.core.anatomy import SEGMENTS
from stridegym.core.recordings.average import Curve
from stridegym.core.recordings.contact import Leg

_GRID = np.arange(400) / 400


def default_curves(thigh: Curve, shank: Curve) -> tuple[dict[str, Curve], float, float]:
    """The default cycle, in step with a leg; the phase of its touchdown; and its duty factor."""
    from stridegym.core.strides.stride import Stride  # which is itself solved from a recording

    cycle = Stride.builtin(4.0).cycle
    curves = {name: Curve.through(own) for name, own in zip(SEGMENTS, cycle.angles.T, strict=True)}
    products = thigh.amplitudes * curves["r_thigh"].amplitudes.conj()
    products += shank.amplitudes * curves["r_shank"].amplitudes.conj()
    start = float(_GRID[np.argmax(Curve(products)(_GRID))])
    return {name: own.starting_at(-start) for name, own in curves.items()}, start, cycle.duty_factor


def hip_height_from_leg(leg: Leg, start: float, duty_factor: float) -> Curve:
    """The hip's height over the planted sole in stance, and a smooth arc through flight."""
    ends = start + np.array([duty_factor, 0.0])
    flight = CubicHermiteSpline(
        [duty_factor, 0.5],
        -leg.sole(ends).imag,
        np.array([1.0, -1.0]) * 9.81 * 0.25 * (0.5 - duty_factor),
    )
    in_step = np.mod(_GRID, 0.5)
    heights = np.where(in_step < duty_factor, -leg.sole(start + in_step).imag, flight(in_step))
    amplitudes = Curve.through(heights).amplitudes
    amplitudes[5:] = 0.0  # a guessed sole supports no finer detail than twice a step
    return Curve(amplitudes).starting_at(-start)
