"""A Hill-type muscle with an elastic tendon, on the curves of van den Bogert's gait2dc.

Its states are activation and fibre length. Inside, lengths are in optimal fibre lengths, speeds
are shares of the top speed and positive in lengthening, and forces are shares of the isometric one:

    tendon = activation * bell(length) * hyperbola(speed) + passive(length) + damping * speed

The fibres may be of any length, even zero: the published set relies on that.
"""

from typing import Any, NamedTuple

from stridegym.core.body.elements import Muscle
from stridegym.core.engine.ops import Scalar

CURVATURE = 0.25
"""Of Hill's hyperbola, (1 + v) / (1 - v / CURVATURE), in shortening."""
PLATEAU = 1.5
"""Which the force nears in lengthening, as (PLATEAU v + KNEE) / (v + KNEE)."""
KNEE = (PLATEAU - 1) / (1 + 1 / CURVATURE)  # gives both branches one slope at rest


class Hill(NamedTuple):
    """A muscle's numbers, in the form that takes the least arithmetic."""

    max_force: Scalar
    fiber_length: Scalar
    room: Scalar
    """The path's length at zero angles, less the slack tendon's, m."""
    tautness: Scalar
    """One over the tendon's stretch at `max_force`, 1/m."""
    narrowness: Scalar
    """One over the bell's width."""
    passive_from: Scalar
    damping: Scalar
    fluidity: Scalar
    """One over twice the damping."""
    top_speed: Scalar
    rise_rate: Scalar
    fall_rate: Scalar
    fast_share: Scalar

    @classmethod
    def of(cls, muscle: Muscle) -> "Hill":
        return cls(
            muscle.max_force,
            muscle.fiber_length,
            muscle.length - muscle.tendon_length,
            1 / (muscle.tendon_strain * muscle.tendon_length),
            1 / muscle.width,
            muscle.passive_from,
            muscle.damping,
            0.5 / muscle.damping,
            muscle.top_speed,
            1 / muscle.rise_time,
            1 / muscle.fall_time,
            muscle.fast_share,
        )


def passive(ops: Any, hill: Hill, length: Scalar) -> Scalar:
    """The pull of stretched fibres."""
    stretch = ops.maximum(length - hill.passive_from, 0.0)
    return stretch * stretch


def bell(ops: Any, hill: Hill, length: Scalar) -> Scalar:
    """The share of their strength that fibres have at this length."""
    off = (length - 1.0) * hill.narrowness
    return ops.exp(-(off * off))


def contract(
    ops: Any, hill: Hill, shortening: Scalar, excitation: Scalar, activation: Scalar, length: Scalar
) -> tuple[Scalar, Scalar, Scalar]:
    """The rates of activation and of fibre length, 1/s, and the tendon's force, N."""
    strain = ops.maximum((hill.room - shortening - length * hill.fiber_length) * hill.tautness, 0.0)
    tendon = strain * strain
    load, strength = tendon - passive(ops, hill, length), activation * bell(ops, hill, length)
    # On either branch, the balance of forces is a quadratic in the speed's size.
    excess = load - strength
    shortens = excess < 0.0
    linear = ops.where(
        shortens,
        CURVATURE * (strength + hill.damping) + load,
        PLATEAU * strength + KNEE * hill.damping - load,
    )
    constant = ops.where(shortens, 4 * CURVATURE, 4 * KNEE) * hill.damping * ops.abs(excess)
    size = (ops.sqrt(linear * linear + constant) - linear) * hill.fluidity
    pace = hill.fall_rate + excitation * (hill.rise_rate - hill.fall_rate)
    speed = ops.where(shortens, -size, size) * hill.top_speed
    return (excitation - activation) * pace, speed, tendon * hill.max_force


def relaxed_length(ops: Any, hill: Hill, shortening: Scalar) -> Scalar:
    """The length at which fibres with no activation just balance the tendon."""
    slack = (hill.room - shortening) / hill.fiber_length
    compliance = 1.0 / (hill.tautness * hill.fiber_length)
    return ops.minimum(slack, (slack + compliance * hill.passive_from) / (1.0 + compliance))
