"""What can be read of a simulated body, in SI units and world axes."""

import enum

import numpy as np

from stridegym.core import forces, mechanics
from stridegym.core.body.model import Model
from stridegym.core.engine import contact, sheet
from stridegym.core.engine.routines import Variant
from stridegym.core.engine.sheet import NOW, NOW_MUSCLES
from stridegym.core.engine.strikes import MISHAPS


class Contact(enum.IntEnum):
    """What a sole is doing."""

    SLIDING_BACKWARD = int(contact.SLIDING_BACKWARD)
    AIRBORNE = int(contact.AIRBORNE)
    SLIDING_FORWARD = int(contact.SLIDING_FORWARD)
    ROLLING = int(contact.ROLLING)


class Readings:
    """The part of `Simulator` that only reads the column of the first runner in its blocks."""

    _model: Model
    _variant: Variant
    _blocks: np.ndarray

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
        """What the motors deliver now, after their limits, plus the muscles' torques, N m."""
        return self._rows(NOW.torque, self._variant.structure.joints)

    @property
    def muscle_state(self) -> np.ndarray:
        """Two rows: each muscle's activation, and its fibre length as a share of the optimal."""
        return self._rows(NOW_MUSCLES.state, 2 * len(self._model.muscles)).reshape(2, -1)

    @property
    def excitation(self) -> np.ndarray:
        """Each muscle's latest, from 0 to 1."""
        return self._rows(sheet.EXCITATION, len(self._model.muscles))

    @property
    def tendon_force(self) -> np.ndarray:
        """Each muscle's, N."""
        return self._contraction.tendon_force

    @property
    def metabolic_power(self) -> np.ndarray:
        """Each muscle's, W."""
        return self._contraction.metabolic_power

    @property
    def metabolic_energy(self) -> float:
        """What the muscles have spent since the state was set, J."""
        return float(self._rows(sheet.METABOLIC_ENERGY, 1).sum())

    @property
    def contacts(self) -> tuple[Contact, ...]:
        """What each sole is doing."""
        return tuple(Contact(int(mode)) for mode in self._rows(sheet.MODES, len(self._model.soles)))

    @property
    def sole_forces(self) -> np.ndarray:
        """The ground's force (x, y) on each sole, N."""
        return self._rows(NOW.force, 2 * len(self._model.soles)).reshape(-1, 2)

    @property
    def sole_normals(self) -> np.ndarray:
        """For each sole, the unit vector (x, y) out of the ground where that is nearest."""
        legs = sheet.LEGS[: len(self._model.soles)]
        if not self._variant.terrain:
            return np.tile((0.0, 1.0), (len(legs), 1))
        return np.reshape([self._rows(leg + sheet.LEG.normal, 2) for leg in legs], (-1, 2))

    @property
    def mishap(self) -> str | None:
        """On a terrain, the first mishap since the state was set: "tripped", "gap" or None.

        Walls bear no load, so the motion after a mishap means nothing.
        """
        return MISHAPS[int(self._column[sheet.MISHAP])] if self._variant.terrain else None

    @property
    def ground_force(self) -> np.ndarray:
        """The ground's force (x, y) summed over the soles, N."""
        return self.sole_forces.sum(axis=0)

    @property
    def impact_impulses(self) -> np.ndarray:
        """The sum of the impacts (x, y) on each sole since the state was set, N s."""
        return self._rows(sheet.IMPACT, 2 * len(self._model.soles)).reshape(-1, 2)

    @property
    def work(self) -> float:
        """The net work of `torque` since the state was set, J."""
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
        state = self._model, self.q, self.sole_forces
        return float(mechanics.center_of_pressure(*state, self.sole_normals))

    @property
    def joint_forces(self) -> np.ndarray:
        """For each joint, the force (x, y) of the parent on the child, N."""
        if not self._rows(NOW.a, sheet.MAX_DOF).any() and not self._column[NOW.posedness]:
            return np.zeros((len(self._model.joints), 2))  # cleared by `set_state`
        loads = self._rows(sheet.LOADS, 3 * len(self._model.segments)).reshape(-1, 3)
        motion = self.q, self.v, self.acceleration
        return mechanics.joint_forces(self._model, *motion, self.sole_forces, loads)

    @property
    def center_of_mass(self) -> np.ndarray:
        """The whole body's centre of mass (x, y), m."""
        return mechanics.center_of_mass(self._model, self.q)

    @property
    def momentum(self) -> np.ndarray:
        """Linear momentum (x, y), N s."""
        return mechanics.momentum(self._model, self.q, self.v)

    @property
    def angular_momentum(self) -> float:
        """About the centre of mass, counter-clockwise, N m s."""
        return float(mechanics.angular_momentum(self._model, self.q, self.v))

    @property
    def kinetic_energy(self) -> float:
        """Of the segments' translation and rotation, J."""
        return float(mechanics.kinetic_energy(self._model, self.q, self.v))

    @property
    def energy(self) -> float:
        """Kinetic, of height above y = 0, and of end stops and springs, J."""
        return float(mechanics.energy(self._model, self.q, self.v))

    @property
    def _contraction(self) -> forces.Contraction:
        return forces.contraction(self._model, self.q, self.muscle_state, self.excitation)

    @property
    def _column(self) -> np.ndarray:
        return self._blocks[0, :, 0]

    def _rows(self, first: int, count: int) -> np.ndarray:
        return self._blocks[0, first : first + count, 0].copy()
