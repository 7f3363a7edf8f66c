"""What a recording lacks, taken from the default cycle or from the mechanics of bouncing."""

import numpy as np

from stridegym.core.body.anatomy import SEGMENTS
from stridegym.core.recordings.cycle.average import Curve

_GRID = np.arange(400) / 400
_GRAVITY = 9.81


def default_curves(thigh: Curve, shank: Curve) -> dict[str, Curve]:
    """The segments of the default cycle, shifted so that its right leg is in step with this one."""
    from stridegym.core.strides.stride import Stride  # which is itself solved from a recording

    angles = Stride.builtin(4.0).cycle.angles
    curves = {name: Curve.through(own) for name, own in zip(SEGMENTS, angles.T, strict=True)}
    products = thigh.amplitudes * curves["r_thigh"].amplitudes.conj()
    products += shank.amplitudes * curves["r_shank"].amplitudes.conj()
    lag = float(_GRID[np.argmax(Curve(products)(_GRID))])
    return {name: own.starting_at(-lag) for name, own in curves.items()}


def bounce(start: float, duty_factor: float, period: float) -> Curve:
    """The rise and fall of a body whose ground force is half a sine (Morin et al. 2005)."""
    force = np.sin(np.pi * np.minimum(np.mod(_GRID, 0.5) / duty_factor, 1.0))
    acceleration = Curve.through(_GRAVITY * (force / force.mean() - 1)).amplitudes
    frequencies = 2 * np.pi * np.arange(1, len(acceleration)) / period
    return Curve(np.concatenate([[0.0], -acceleration[1:] / frequencies**2])).starting_at(-start)
