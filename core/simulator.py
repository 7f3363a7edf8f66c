"""One body on level ground, advanced by joint torques."""

import enum
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stridegym.core import mechanics
from stridegym.core.body.model import Model
from stridegym.core.engine import contact, sheet, stepper
from stridegym.core.engine.body import Structure, parameters
from stridegym.core.engine.program import program
from stridegym.core.engine.routines import Variant
from stridegym.core.engine.sheet import NOW
from stridegym.core.errors import DivergenceError, InputError, unknown
from stridegym.core.probe import Linearization, Probe

MAX_SUBSTEPS = 10_000_000
INTEGRATORS = ("RK4", "DOP853", "RK45", "BDF", "Radau", "LSODA")


class Contact(enum.IntEnum):
    """What a sole is doing."""

    SLIDING_BACKWARD = int(contact.SLIDING_BACKWARD)
    AIRBORNE = int(contact.AIRBORNE)
    SLIDING_FORWARD = int(contact.SLIDING_FORWARD)
    ROLLING = int(contact.ROLLING)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a simulator's future depends on. Its content is private to this release."""

    model: Model
    variant: Variant
    column: np.ndarray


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
        integrator: "RK4" is the compiled, fixed-step integrator of the environments. The other
            `INTEGRATORS` are SciPy's adaptive ones: far slower, and meant as accuracy references.
        tolerance: The relative and absolute error that an adaptive step may make.
    """

    def __init__(
        self,
        model: Model,
        substep: float = sheet.SUBSTEP,
        integrator: str = "RK4",
        tolerance: float = 1e-10,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must be a Model, not {model!r}. Make one with Model.load.")
        if not 0 < substep <= sheet.FRAME:
            raise InputError(f"substep must be above 0 and at most 1/60 s, not {substep}.")
        if integrator not in INTEGRATORS:
            raise unknown("integrator", integrator, INTEGRATORS)
        if not 1e-13 <= tolerance <= 1e-3:
            raise InputError(f"tolerance must be from 1e-13 to 1e-3, not {tolerance}.")
        self.model, self.substep = model, substep
        self.integrator, self.tolerance = integrator, tolerance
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

    @property
    def center_of_pressure(self) -> float:
        """The x at which the ground's force acts, m. It is NaN in flight."""
        return float(mechanics.center_of_pressure(self.model, self.q, self.sole_forces))

    @property
    def joint_forces(self) -> np.ndarray:
        """For each joint, the force (x, y) of the parent on the child, N."""
        if not self._rows(NOW.a, sheet.MAX_DOF).any() and not self._column[NOW.posedness]:
            return np.zeros((len(self.model.joints), 2))  # cleared by `set_state`
        loads = self._rows(sheet.LOADS, 3 * len(self.model.segments)).reshape(-1, 3)
        motion = self.q, self.v, self.acceleration
        return mechanics.joint_forces(self.model, *motion, self.sole_forces, loads)

    @property
    def center_of_mass(self) -> np.ndarray:
        """The whole body's centre of mass (x, y), m."""
        return mechanics.center_of_mass(self.model, self.q)

    @property
    def momentum(self) -> np.ndarray:
        """Linear momentum (x, y), N s."""
        return mechanics.momentum(self.model, self.q, self.v)

    @property
    def angular_momentum(self) -> float:
        """About the centre of mass, counter-clockwise, N m s."""
        return float(mechanics.angular_momentum(self.model, self.q, self.v))

    @property
    def kinetic_energy(self) -> float:
        """Of the segments' translation and rotation, J."""
        return float(mechanics.kinetic_energy(self.model, self.q, self.v))

    @property
    def energy(self) -> float:
        """Kinetic, of height above the ground, and of compressed end stops, J."""
        return float(mechanics.energy(self.model, self.q, self.v))

    def linearize(self, torque: ArrayLike | None = None) -> Linearization:
        """The motion near the present state, while each sole keeps doing what it does.

        Args:
            torque: What to linearise about, N m. By default, what the motors deliver now.
        """
        twin = Simulator(self.model)
        twin.restore(self.snapshot())
        torque = self.torque if torque is None else torque
        twin.advance(checked_array(torque, "torque", self.torque.shape), 0.0)
        return Probe(twin._variant, twin._blocks[0]).linearize()

    def snapshot(self) -> Snapshot:
        """The exact state, contacts and totals included, for `restore`."""
        return Snapshot(self.model, self._variant, self._column.copy())

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a `snapshot` of the same body. What follows repeats bit for bit."""
        if not isinstance(snapshot, Snapshot) or snapshot.model != self.model:
            raise InputError("restore needs the snapshot() of a simulator with an equal model.")
        self._column[:], self._variant = snapshot.column, snapshot.variant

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
        before, s = self.snapshot(), self._column
        substeps = math.ceil(duration / self.substep * (1 - 1e-12))
        s[sheet.PROFILE : sheet.PROFILE + points.size] = points.ravel()
        s[NOW.time], s[sheet.STEP] = 0.0, duration / max(substeps, 1)
        s[sheet.PROFILE_RATE] = 1 / max(duration, 1e-300)
        s[sheet.LOADS : sheet.LOADS + 3 * len(structure.parents)] = (
            0.0 if loads is None else np.ravel(loads)
        )
        self._variant = Variant(structure, len(points), loads is not None)
        if self.integrator == "RK4":
            sound = stepper.advance(program(self._variant), self._blocks[0], 0, substeps, 0.0, 0.0)
        else:
            from stridegym.core import adaptive  # SciPy's integrators are slow to import

            probe = Probe(self._variant, self._blocks[0])
            sound = adaptive.advance(probe, duration, self.integrator, self.tolerance, self.substep)
        self._keep_if(sound, before)

    def push(self, impulse: ArrayLike) -> None:
        """Apply an impulse (x, y), in N s, at the root segment's centre of mass."""
        x, y = checked_array(impulse, "impulse", (2,))
        before = self.snapshot()
        self._keep_if(stepper.advance(program(self._variant), self._blocks[0], 0, 0, x, y), before)

    def _keep_if(self, sound: bool, before: Snapshot) -> None:
        if not sound:
            self.restore(before)
            raise DivergenceError(
                "The simulation diverged, so the state was left as it was. Use smaller torques "
                "or impulses, a body with torque limits, or a shorter substep."
            )

    @property
    def _column(self) -> np.ndarray:
        return self._blocks[0, :, 0]

    def _rows(self, first: int, count: int) -> np.ndarray:
        return self._blocks[0, first : first + count, 0].copy()
