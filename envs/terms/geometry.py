"""Where a runner's segments are, for terms. Only what a term reads is computed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from stridegym.core import Model
from stridegym.core.body.anatomy import PARENTS, SEGMENTS
from stridegym.core.engine.body import Body
from stridegym.envs.kernel import layout
from stridegym.envs.terms.named import Named, Vector


class Geometry:
    """On the true sides. `read` turns an entry of `rows` into the runner's own parameter."""

    def __init__(
        self,
        ops: Any,
        bodies: tuple[Model, ...],
        rows: Body,
        read: Callable[[Any], Any],
        q: Named,
        v: Named,
    ) -> None:
        self._ops, self._bodies, self._rows, self._read = ops, bodies, rows, read
        self._hip = Vector(q[0], q[1])
        self.angles, self.spins = segment_angles(q), segment_angles(v)
        self._turns = _by_segment(lambda i: ops.sincos(self.angles[i]))
        self.origins = _by_segment(self._origin)
        self.centers = _by_segment(lambda i: self._point(i, 0))
        self.ends = _by_segment(lambda i: self._point(i, 2))

    @cached_property
    def center_of_mass(self) -> Vector:
        moment = Vector(0.0, 0.0)
        for i, link in enumerate(self._rows.links):
            moment += self._turned(i, self._read(link.moment_x), self._read(link.moment_y))
        return self._hip + moment / self._read(self._rows.globals.mass)

    def _turned(self, segment: int, x: Any, y: Any) -> Vector:
        sin, cos = self._turns[segment]
        return Vector(cos * x - sin * y, sin * x + cos * y)

    def _origin(self, segment: int) -> Vector:
        if (parent := PARENTS[segment]) < 0:
            return self._hip
        link = self._rows.links[segment]
        arm = self._turned(parent, self._read(link.attach_x), self._read(link.attach_y))
        return self.origins[parent] + arm

    def _point(self, segment: int, column: int) -> Vector:
        x, y = (self._shape[4 * segment + column + axis] for axis in (0, 1))
        return self.origins[segment] + self._turned(segment, x, y)

    @cached_property
    def _shape(self) -> Any:
        table = np.array([[(*s.center, *s.end) for s in body.segments] for body in self._bodies])
        return row_for_body(self._ops, table.reshape(len(table), -1))


def row_for_body(ops: Any, table: np.ndarray) -> Any:
    """Each runner's row of a table that has one for each of the task's bodies."""
    return ops.row_of(table, ops.load(layout.BODY) if len(table) > 1 else 0)


def _by_segment(item: Callable[[int], Any]) -> Named:
    return Named("segment", SEGMENTS, item)


def segment_angles(relative: Named) -> Named:
    """Segment angles from coordinates, or the same for their rates or errors."""
    angles: Named = _by_segment(
        lambda i: relative[2 + i] + (angles[PARENTS[i]] if PARENTS[i] >= 0 else 0.0)
    )
    return angles
