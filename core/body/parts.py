"""The parts of a body, as plain immutable data in SI units."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from stridegym.core.errors import InputError
from stridegym.core.settings import setting

Vector = tuple[float, float]


def as_number(value: Any, name: str) -> float:
    """Any kind of real number, or an array of no dimensions, as a float."""
    plain = value.item() if getattr(value, "ndim", None) == 0 else value
    if not isinstance(plain, float | numbers.Real | Decimal):
        raise InputError(f"{name} must be a number, not {value!r}.")
    return float(plain)


def make_plain(part: Any, scalars: Sequence[str], vectors: Sequence[str] = ()) -> None:
    """Turn fields of a frozen part into floats and pairs of them, to compare, hash and save."""
    for field in scalars:
        if type(value := getattr(part, field)) is not float:
            object.__setattr__(part, field, as_number(value, f"The {field} of {part.name}"))
    for field in vectors:
        value = getattr(part, field)
        if type(value) is tuple and len(value) == 2 and type(value[0]) is type(value[1]) is float:
            continue
        what = f"The {field} of {part.name}"
        if np.asarray(value, dtype=object).shape != (2,):
            raise InputError(f"{what} must be a pair of numbers, not {value!r}.")
        object.__setattr__(part, field, tuple(as_number(item, what) for item in value))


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

    def __post_init__(self) -> None:
        motor = ("torque_limit", "full_torque_speed", "top_speed")
        make_plain(self, (*motor, "damping", "stop_stiffness"), ("range",))


@dataclass(frozen=True)
class Sole:
    """A circle fixed in a segment, which rolls or slides on the ground."""

    name: str
    radius: float = setting(help="Radius, m", low=0.0)
    center: Vector = setting(help="Centre, forward and up from the segment's origin, m")

    def __post_init__(self) -> None:
        make_plain(self, ("radius",), ("center",))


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

    def __post_init__(self) -> None:
        make_plain(self, ("mass", "inertia", "length"), ("center", "end", "attach"))


def times(vector: Vector, factor: float) -> Vector:
    """A vector scaled by a factor."""
    return (vector[0] * factor, vector[1] * factor)
