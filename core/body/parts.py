"""The parts of a body, as plain immutable data in SI units."""

import math
from dataclasses import dataclass

from stridegym.core.settings import setting

Vector = tuple[float, float]


@dataclass(frozen=True)
class Joint:
    """The pin at a segment's origin, with its motor and its passive torques."""

    name: str
    torque_limit: float = setting(math.inf, "Largest motor torque, N m", 0.0, infinite=True)
    full_torque_speed: float = setting(0.0, "The limit starts to fall at this speed, rad/s", 0.0)
    top_speed: float = setting(
        math.inf, "The motor cannot drive the joint faster, rad/s", 0.0, infinite=True
    )
    damping: float = setting(0.0, "Viscous damping, N m s/rad", 0.0)
    range: Vector = setting((-math.inf, math.inf), "Where the end stops start, rad", infinite=True)
    stop_stiffness: float = setting(0.0, "Stiffness of the end stops, N m/rad", 0.0)


@dataclass(frozen=True)
class Sole:
    """A circle fixed in a segment, which rolls or slides on the ground."""

    name: str
    radius: float = setting(help="Radius, m", low=0.0)
    center: Vector = setting(help="Centre, forward and up from the segment's origin, m")


@dataclass(frozen=True)
class Segment:
    """A rigid segment. Vectors are (forward, up) from its origin while its angle is zero."""

    name: str
    parent: str | None
    mass: float
    inertia: float
    """About the centre of mass."""
    length: float
    center: Vector
    """The centre of mass."""
    end: Vector
    """The far end, for drawing."""
    attach: Vector = (0.0, 0.0)
    """This segment's origin in its parent's frame."""
    joint: Joint | None = None
    sole: Sole | None = None


def times(vector: Vector, factor: float) -> Vector:
    """A vector scaled by a factor."""
    return (vector[0] * factor, vector[1] * factor)
