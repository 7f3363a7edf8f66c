"""One body on level ground, advanced by joint torques."""

import enum
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stridegym.core.engine import contact, sheet, stepper
from stridegym.core.engine.body import Structure, parameters
from stridegym.core.engine.program import program
from stridegym.core.engine.routines import Variant
from stridegym.core.engine.sheet import NOW
from stridegym.core.errors import DivergenceError, InputError
from stridegym.core.model import Model

MAX_SUBSTEPS = 10_000_000


class Contact(enum.IntEnum):
    """What a sole is doing."""

    SLIDING_BACKWARD = int(contact.SLIDING_BACKWARD)
    AIRBORNE = int(contact.AIRBORNE)
    SLIDING_FORWARD = int(contact.SLIDING_FORWARD)
    ROLLING = int(contact.ROLLING)


def checked_array(values: ArrayLike, name: str, *shapes: tuple[int, ...]) -> np.ndarray:
    """`values` as finite floats in one of `shapes`, or an error that names the fault."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, not {values!r}.") from None
    if shapes and array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{name} has shape {array.shape}. Give it shape {wanted}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


class Simulator:
    """A model and its state. It can be copied and pickled at any time.

    Args:
        model: The body.
        substep: The longest integration step, s.
    """

    def __init__(self, model: Model, substep: float = sheet.SUBSTEP) -> None:
        if not 0 < substep <= sheet.FRAME:
            raise InputError(f"substep must be above 0 and at most 1/60 s, not {substep}.")
        self.model, self.substep = model, substep
        self._variant = Variant(Structure.of(model), control_points=2)
        self._blocks = sheet.allocate(1)
        values = parameters(model)
        self._column[sheet.BODY : sheet.BODY + len(values)] = values

    @classmethod
    def sharing(cls, model: Model, blocks: np.ndarray, control_points: int) -> "Simulator":
        """A simulator whose state is that of the first runner in an environment's `blocks`."""
        simulator = cls(model)
        simulator._blocks = blocks
        simulator._variant = Variant(simulator._variant.structure, control_points)
        return simulator

    @property
    def q(self) -> np.ndarray:
        """A copy of the coordinates."""
        return self._rows(NOW.q, self._variant.structure.dof)

    @property
    def v(self) -> np.ndarray:
        """A copy of the velocities."""
        return self._rows(NOW.v, self._variant.structure.dof)

    @property
    def acceleration(self) -> np.ndarray:
        """The rate of `v`, under the latest torque."""
        return self._rows(NOW.a, self._variant.structure.dof)

    @property
    def torque(self) -> np.ndarray:
        """What the motors deliver now, after their limits, N m."""
        return self._rows(NOW.torque, self._variant.structure.joints)

    @property
    def contacts(self) -> tuple[Contact, ...]:
        """What each sole is doing."""
        return tuple(Contact(int(mode)) for mode in self._rows(sheet.MODES, len(self.model.soles)))

    @property
    def sole_forces(self) -> np.ndarray:
        """The ground's force (x, y) on each sole, N."""
        return self._rows(NOW.force, 2 * len(self.model.soles)).reshape(-1, 2)

    @property
    def ground_force(self) -> np.ndarray:
        """The ground's force (x, y) summed over the soles, N."""
        return self.sole_forces.sum(axis=0)

    @property
    def impact_impulses(self) -> np.ndarray:
        """The sum of the impacts (x, y) on each sole since the state was set, N s."""
        return self._rows(sheet.IMPACT, 2 * len(self.model.soles)).reshape(-1, 2)

    @property
    def work(self) -> float:
        """The motors' net work since the state was set, J."""
        return float(self._column[sheet.WORK])

    @property
    def positive_work(self) -> float:
        """The same, counting each joint only while it does positive work, J."""
        return float(self._column[sheet.POSITIVE_WORK])

    @property
    def evaluations(self) -> int:
        """How often the equations of motion were evaluated since the state was set."""
        return int(self._column[sheet.EVALUATIONS])

    def set_state(self, q: ArrayLike, v: ArrayLike) -> None:
        """Set coordinates and velocities exactly, and clear torques, forces and totals.

        The next `advance`, even by zero seconds, finds the contacts from the state alone: it lifts
        a sunken sole to the ground, and applies the impact of one that moves into it.
        """
        dof = self._variant.structure.dof
        q, v = checked_array(q, "q", (dof,)), checked_array(v, "v", (dof,))
        s = self._column
        s[: sheet.BODY] = s[sheet.OVERSHOOT.time :] = 0.0
        s[NOW.q : NOW.q + dof], s[NOW.v : NOW.v + dof] = q, v

    def advance(self, torque: ArrayLike, duration: float, loads: ArrayLike | None = None) -> None:
        """Simulate for `duration` seconds.

        Args:
            torque: N m for each joint, held; or up to 8 rows of them, as the control points of a
                Bézier curve over the duration.
            duration: With zero, only contacts, forces and accelerations are brought up to date.
            loads: For each segment, an external force (x, y) at its origin and a torque.

        Raises:
            InputError: For a wrong shape or a value that is not finite. The state is unchanged.
            DivergenceError: If the motion blows up. The state is unchanged.
        """
        structure = self._variant.structure
        points = np.atleast_2d(checked_array(torque, "torque"))
        if (
            points.shape[1:] != (structure.joints,)
            or not 0 < len(points) <= sheet.MAX_CONTROL_POINTS
        ):
            raise InputError(
                f"torque has shape {np.shape(torque)}. Give {structure.joints} values, "
                f"or up to {sheet.MAX_CONTROL_POINTS} rows of them."
            )
        if not 0 <= duration <= MAX_SUBSTEPS * self.substep:
            limit = MAX_SUBSTEPS * self.substep
            raise InputError(f"duration must be from 0 to {limit:.0f} s, not {duration}.")
        if loads is not None:
            loads = checked_array(loads, "loads", (len(structure.parents), 3))
        if len(points) == 1:
            points = points.repeat(2, axis=0)
        substeps = math.ceil(duration / self.substep * (1 - 1e-12))

        def prepare(s: np.ndarray) -> None:
            s[sheet.PROFILE : sheet.PROFILE + points.size] = points.ravel()
            s[NOW.time], s[sheet.STEP] = 0.0, duration / max(substeps, 1)
            s[sheet.PROFILE_RATE] = 1 / max(duration, 1e-300)
            if loads is not None:
                s[sheet.LOADS : sheet.LOADS + np.size(loads)] = np.ravel(loads)

        self._run(Variant(structure, len(points), loads is not None), substeps, (0.0, 0.0), prepare)

    def push(self, impulse: ArrayLike) -> None:
        """Apply an impulse (x, y), in N s, at the root segment's centre of mass."""
        x, y = checked_array(impulse, "impulse", (2,))
        self._run(self._variant, 0, (x, y), lambda s: None)

    def _run(
        self,
        variant: Variant,
        substeps: int,
        impulse: tuple[float, float],
        prepare: Callable[[np.ndarray], None],
    ) -> None:
        s = self._column
        before = s.copy()
        prepare(s)
        if not stepper.advance(program(variant), self._blocks[0], 0, substeps, *impulse):
            s[:] = before
            raise DivergenceError(
                "The simulation diverged, so the state was left as it was. Use smaller torques "
                "or impulses, a body with torque limits, or a shorter substep."
            )
        self._variant = variant

    @property
    def _column(self) -> np.ndarray:
        return self._blocks[0, :, 0]

    def _rows(self, first: int, count: int) -> np.ndarray:
        return self._blocks[0, first : first + count, 0].copy()
