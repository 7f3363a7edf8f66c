"""The compiled equations of motion, evaluated from Python at states of the caller's choosing."""

from typing import NamedTuple

import numpy as np

from stridegym.core.engine import routines, sheet
from stridegym.core.engine.compiling import kernel
from stridegym.core.engine.modes import run
from stridegym.core.engine.routines import Variant
from stridegym.core.engine.sheet import NOW, PROBE

_DIFFERENCE_STEP = 1e-5  # balances truncation and round-off in a central difference


class Linearization(NamedTuple):
    """For small changes dx of (q, v) and du of the torques, dx changes at `A @ dx + B @ du`."""

    A: np.ndarray
    B: np.ndarray

    @property
    def eigenvalues(self) -> np.ndarray:
        """Those of `A`, in 1/s, the fastest growing first."""
        return np.sort_complex(np.linalg.eigvals(self.A))[::-1]


@kernel
def _run(code: np.ndarray, block: np.ndarray, routine: int) -> None:
    run(code, block[:, 0], routine)


class Probe:
    """Evaluates the first runner of a block, under its torque profile and in its contact modes.

    A state is `q` followed by `v`.
    """

    def __init__(self, variant: Variant, code: np.ndarray, block: np.ndarray) -> None:
        self.code, self.block, self.column = code, block, block[:, 0]
        self.structure, self._control_points = variant.structure, variant.control_points
        self.dof, self.on_terrain = variant.structure.dof, variant.terrain

    @property
    def present(self) -> np.ndarray:
        """The runner's own state."""
        return np.concatenate([self.rows(NOW.q, self.dof), self.rows(NOW.v, self.dof)])

    def rows(self, first: int, count: int) -> np.ndarray:
        """A view of some rows of the runner's column."""
        return self.column[first : first + count]

    def place(self, point: sheet.Point, time: float, state: np.ndarray) -> None:
        """Write a time and a state into the rows of `point`."""
        self.column[point.time] = time
        self.rows(point.q, self.dof)[:] = state[: self.dof]
        self.rows(point.v, self.dof)[:] = state[self.dof : 2 * self.dof]

    def rate(self, time: float, state: np.ndarray) -> np.ndarray:
        """The rate of a state. Its forces and guards are left in the rows of `PROBE`."""
        self.place(PROBE, time, state)
        _run(self.code, self.block, routines.EVALUATE)
        return np.concatenate([self.rows(PROBE.v, self.dof), self.rows(PROBE.a, self.dof)])

    def watch(self) -> None:
        """On a terrain, look for mishaps on the way to the state that was last evaluated."""
        if self.on_terrain:
            _run(self.code, self.block, routines.WATCH)

    def linearize(self) -> Linearization:
        """Central differences about the present state and torque."""
        time, state, joints = self.column[NOW.time], self.present, self.structure.joints
        profile = self.rows(sheet.PROFILE, self._control_points * joints)
        original = profile.copy()

        def rate(change: np.ndarray) -> np.ndarray:
            profile[:] = original + np.tile(change[len(state) :], self._control_points)
            return self.rate(time, state + change[: len(state)])

        changes = _DIFFERENCE_STEP * np.eye(len(state) + joints)
        slopes = np.transpose([rate(c) - rate(-c) for c in changes]) / (2 * _DIFFERENCE_STEP)
        profile[:] = original
        return Linearization(slopes[:, : len(state)], slopes[:, len(state) :])
