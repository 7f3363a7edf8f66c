"""The straight-line steps of the simulator, each traced once for one runner and once for lanes.

A routine reads and writes rows of the sheet, and never branches. `stepper` chooses among them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stridegym.core.engine import contact, equations, sheet
from stridegym.core.engine.body import Body, Scalar, Structure
from stridegym.core.engine.forces.elements import Elements, count_parameters
from stridegym.core.engine.forces.motor import Motor, motor_torque, passive_torque
from stridegym.core.engine.sheet import MUSCLES, NOW, OVERSHOOT, PROBE, Point

EVALUATE, REFRESH, STEP, ACCEPT, KEEP_OVERSHOOT, INTERPOLATE, TRY_MODES, RESPOND, MEASURE = range(9)
# Only on a terrain: look for mishaps after a substep; lift the body until no sole is sunken.
WATCH, LIFT = 14, 15


@dataclass(frozen=True)
class Variant:
    """What one compiled set of routines is specialised for."""

    structure: Structure
    control_points: int
    loaded: bool = False
    terrain: bool = False


class Routines:
    """The routines of a variant, on a tracer that supplies memory access, calls and functions."""

    NAMES: tuple[str, ...] = (
        "evaluate", "refresh", "step", "accept",
        "keep_overshoot", "interpolate", "try_modes", "respond", "measure", "evaluate_flight",
    )  # fmt: skip

    def __init__(self, variant: Variant, tracer: Any) -> None:
        self.variant, self.structure, self.ops = variant, variant.structure, tracer
        self.read, self.write = tracer.read, tracer.write
        self.dof, self.joints = self.structure.dof, self.structure.joints
        self.soles, self.muscles = len(self.structure.feet), self.structure.muscles
        self.states = 2 * self.dof + 2 * self.muscles

    def evaluate(self) -> None:
        """Accelerations, ground forces and guards at the probe, in the current modes."""
        ops, structure = self.ops, self.structure
        body, terms, factor, free = self._without_ground()
        matrix, reduced = contact.mobility(factor, terms.contacts)
        bias = [
            entry + contact.DRIFT_DECAY * speed
            for sole in terms.contacts
            for entry, speed in zip(sole.bias, sole.velocity, strict=True)
        ]
        unforced = [equations.dot(column, free, bias[i]) for i, column in enumerate(reduced)]
        modes, friction = self.read(sheet.MODES, self.soles), body.globals.friction
        ground, independence = contact.solve(ops, matrix, unforced, modes, friction)
        scaled = factor.scale(free)
        for column, size in zip(reduced, ground, strict=True):
            for index, entry in column.items():
                scaled[index] += entry * size

        self.write(PROBE.a, equations.to_relative(structure, factor.backward(scaled)))
        self._write_in_world_axes(PROBE.force, terms.contacts, ground)
        for i, (mode, sole) in enumerate(zip(modes, terms.contacts, strict=True)):
            grip = contact.force_guard(ops, mode, ground[2 * i], ground[2 * i + 1], friction)
            self.write(PROBE.guards + 2 * i, [grip, self._motion_guard(i, mode, sole)])
            self.write(sheet.GAPS + i, [sole.gap])
            self.write(sheet.SOLE_VELOCITY + 2 * i, sole.velocity)
        posedness = contact.posedness(ops, matrix, modes, ground, body.globals, independence)
        self.write(PROBE.posedness, [posedness])
        self.write(sheet.SOLE_BIAS, bias)
        self.write(sheet.UNFORCED, unforced)
        for i, row in enumerate(matrix):
            self.write(sheet.MOBILITY + sheet.CONTACT_SIZE * i, row[: i + 1])
        self.write(sheet.EVALUATIONS, [self._value(sheet.EVALUATIONS) + 1.0])

    def evaluate_flight(self) -> None:
        """What the inner stages of a step need of `evaluate`, when no sole is down."""
        _, terms, factor, free = self._without_ground()
        scaled = factor.scale(free)
        # `evaluate` adds zero forces to these. Round here too, so that both agree bit for bit.
        for column in contact.mobility(factor, terms.contacts).reduced:
            scaled |= {index: self.ops.rounded(scaled[index]) for index in column}
        self.write(PROBE.a, equations.to_relative(self.structure, factor.backward(scaled)))
        self.write(PROBE.guards, [1.0] * 2 * self.soles)
        self.write(PROBE.posedness, [1.0])
        self.write(sheet.EVALUATIONS, [self._value(sheet.EVALUATIONS) + 1.0])

    def refresh(self) -> None:
        """Evaluate the present state anew. Trouble, unless the modes plainly still hold."""
        for rows, count in self._fields(NOW, PROBE)[:4]:
            self.write(rows[1], self.read(rows[0], count))
        self.ops.call("evaluate")
        self._copy(PROBE, NOW)
        fine = self._holds(PROBE)
        for i, mode in enumerate(self.read(sheet.MODES, self.soles)):
            slip, rise = self.read(sheet.SOLE_VELOCITY + 2 * i, 2)
            fine &= contact.is_clear(self.ops, mode, self._value(sheet.GAPS + i), slip, rise)
        self.write(sheet.TROUBLE, [self.ops.where(fine, 0.0, 1.0)])

    def step(self) -> None:
        """A classical Runge-Kutta step into the probe, accepted unless it crosses a guard."""
        self._take_stages()
        self._conclude_step()

    def _take_stages(self) -> None:
        ops, h = self.ops, self._value(sheet.STEP)
        margin = posedness = self._value(NOW.posedness)
        source, total = NOW, [0.0] * (self.states + self.joints)
        for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, None)):
            rates = self._rates(source)
            total = [part + weight * rate for part, rate in zip(total, rates, strict=True)]
            self._move_probe(h * (reach or 1.0), rates if reach else total)
            if reach is None:
                break
            if self.soles:
                down = sum(map(abs, self.read(sheet.MODES, self.soles)), 0.0)
                ops.call_either(down == 0.0, "evaluate_flight", "evaluate")
            else:
                ops.call("evaluate")
            source = PROBE
            posedness = ops.minimum(self._value(PROBE.posedness), posedness)
            if reach == 0.5:
                for force_guard in self.read(PROBE.guards, 2 * self.soles)[::2]:
                    margin = ops.minimum(force_guard, margin)
        self.write(sheet.MOTOR_IMPULSE, [h * torque for torque in total[self.states :]])
        self.write(sheet.INNER_MARGIN, [margin])
        self.write(sheet.INNER_POSEDNESS, [posedness])

    def _conclude_step(self) -> None:
        ops = self.ops
        ops.call("evaluate")
        margin, posedness = self._value(sheet.INNER_MARGIN), self._value(sheet.INNER_POSEDNESS)
        posedness = ops.minimum(self._value(PROBE.posedness), posedness)
        self.write(sheet.INNER_POSEDNESS, [posedness])
        fine = self._holds(PROBE) & (margin >= 0.0) & (posedness >= 0.0)
        self.accept(fine)
        self.write(sheet.TROUBLE, [ops.where(fine, 0.0, 1.0)])

    def accept(self, wanted: Scalar = None) -> None:
        """Make the probe the present state, and add up the work and the cost on the way there."""
        first = self.dof - self.joints
        before, after = (self.read(point.v + first, self.joints) for point in (NOW, PROBE))
        impulses = self.read(sheet.MOTOR_IMPULSE, self.joints)
        # Impulse times mean speed is the change in kinetic energy even for a stiff transient.
        works = [p * (a + b) for p, a, b in zip(impulses, before, after, strict=True)]
        positive = [self.ops.maximum(work, 0.0) for work in works]
        for row, parts in ((sheet.WORK, works), (sheet.POSITIVE_WORK, positive)):
            self._update(row, [self._value(row) + 0.5 * sum(parts, 0.0)], wanted)
        if self.muscles:
            elapsed = self._value(PROBE.time) - self._value(NOW.time)
            spent = self._value(sheet.METABOLIC_ENERGY) + elapsed * self._metabolic_power()
            self._update(sheet.METABOLIC_ENERGY, [spent], wanted)
        self._copy(PROBE, NOW, wanted)

    def keep_overshoot(self) -> None:
        """Set the probe aside, to interpolate toward it."""
        self._copy(PROBE, OVERSHOOT)
        self.write(sheet.OVERSHOOT_IMPULSE, self.read(sheet.MOTOR_IMPULSE, self.joints))

    def interpolate(self) -> None:
        """Evaluate the cubic through the present state and the overshoot, at a share of the way."""
        self._move_along_cubic()
        self.ops.call("evaluate")

    def _move_along_cubic(self) -> None:
        h, s = self._value(sheet.STEP), self._value(sheet.SHARE)
        blend, lead, lag = (
            s * s * (3.0 - 2.0 * s),
            h * s * (1.0 - s) * (1.0 - s),
            h * s * s * (s - 1.0),
        )
        starts = self._state(NOW) + [0.0] * self.joints
        ends = self._state(OVERSHOOT) + self.read(sheet.OVERSHOOT_IMPULSE, self.joints)
        columns = zip(starts, ends, self._rates(NOW), self._rates(OVERSHOOT), strict=True)
        values = [a + blend * (b - a) + lead * da + lag * db for a, b, da, db in columns]
        self._set_probe(h * s, values)
        self.write(sheet.MOTOR_IMPULSE, values[self.states :])

    def try_modes(self) -> None:
        """The impulses, or forces, that the current modes need, and the motion that remains."""
        size = 2 * self.soles
        lower = [self.read(sheet.MOBILITY + sheet.CONTACT_SIZE * i, i + 1) for i in range(size)]
        matrix = [[lower[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
        unforced, modes = self.read(sheet.UNFORCED, size), self.read(sheet.MODES, self.soles)
        friction = self._value(sheet.FRICTION)
        impulses, independence = contact.solve(self.ops, matrix, unforced, modes, friction)
        self.write(sheet.IMPULSE, impulses)
        self.write(sheet.INDEPENDENCE, [independence])
        for i, row in enumerate(matrix):
            residual = equations.dot(dict(enumerate(row)), impulses, unforced[i])
            self.write(sheet.RESIDUAL + i, [residual])

    def respond(self) -> None:
        """The change of velocity, at the probe, from the soles' impulses and a push on the root.

        The impulses are left in world axes.
        """
        q = self.read(PROBE.q, self.dof)
        terms = self._terms(self._body(), q, [0.0] * self.dof)
        impulse: list[Scalar] = [0.0] * self.dof
        equations.add_force(impulse, terms.root_center, self.read(sheet.PUSH, 2))
        on_soles = self.read(sheet.IMPULSE, 2 * self.soles)
        for i, sole in enumerate(terms.contacts):
            equations.add_force(impulse, sole.jacobian, on_soles[2 * i : 2 * i + 2])
        self._write_in_world_axes(sheet.IMPULSE, terms.contacts, on_soles)
        factor = equations.Factor(self.structure, terms.mass)
        change = factor.backward(factor.scale(factor.forward(dict(enumerate(impulse)))))
        self.write(sheet.RESPONSE, equations.to_relative(self.structure, change))

    def measure(self) -> None:
        """The present velocity of the centre of mass: the base's momentum over the mass."""
        if not self.structure.free:
            return
        body, q, v = self._body(), self.read(NOW.q, self.dof), self.read(NOW.v, self.dof)
        mass = equations.terms(self.ops, body, q, v).mass
        rates, base = equations.to_absolute(self.structure, v), self.dof - 2
        for axis in range(2):
            column = {i: row[base + axis] for i, row in enumerate(mass) if base + axis in row}
            velocity = equations.dot(column, rates) * (1.0 / body.globals.mass)
            self.write(sheet.CENTER_VELOCITY + axis, [velocity])

    def _value(self, row: int) -> Scalar:
        return self.read(row, 1)[0]

    def _body(self) -> Body:
        return Body.unpack(self.structure, self.read(sheet.BODY, sheet.MAX_PARAMETERS))

    def _elements(self) -> Elements:
        paths = self.structure.paths
        return Elements.unpack(paths, self.read(sheet.ELEMENTS, count_parameters(paths)))

    def _terms(self, body: Body, q: list[Scalar], v: list[Scalar]) -> equations.Terms:
        return equations.terms(self.ops, body, q, v)

    def _motion_guard(self, sole: int, mode: Scalar, touch: equations.Contact) -> Scalar:
        return contact.motion_guard(self.ops, mode, touch)

    def _write_in_world_axes(
        self, row: int, contacts: Sequence[equations.Contact], pairs: Sequence[Scalar]
    ) -> None:
        for i, sole in enumerate(contacts):
            self.write(row + 2 * i, sole.in_world_axes(*pairs[2 * i : 2 * i + 2]))

    def _without_ground(self) -> tuple[Body, equations.Terms, equations.Factor, equations.Sparse]:
        """At the probe: the body, its terms, the factors of its mass, and L⁻¹ times its forces."""
        body, q, v = self._body(), self.read(PROBE.q, self.dof), self.read(PROBE.v, self.dof)
        terms = self._terms(body, q, v)
        force = list(terms.force)
        equations.add_torques(force, self.structure, self._joint_torques(body, q, v))
        if self.structure.paths.springs:
            self._elements().add_springs(self.ops, force, self.structure, terms, q)
        if self.variant.loaded:
            for segment, origin in enumerate(terms.origins):
                x, y, torque = self.read(sheet.LOADS + 3 * segment, 3)
                equations.add_force(force, origin, (x, y))
                force[segment] += torque
        factor = equations.Factor(self.structure, terms.mass)
        return body, terms, factor, factor.forward(dict(enumerate(force)))

    def _joint_torques(self, body: Body, q: list[Scalar], v: list[Scalar]) -> list[Scalar]:
        share = self._value(PROBE.time) * self._value(sheet.PROFILE_RATE)
        points = self.read(sheet.PROFILE, self.variant.control_points * self.joints)
        commands = [equations.bezier(points[j :: self.joints], share) for j in range(self.joints)]

        def torques(
            ops: Any, command: Scalar, angle: Scalar, speed: Scalar, *motor: Scalar
        ) -> tuple:
            delivered = motor_torque(ops, Motor(*motor), command, speed)
            return delivered, delivered + passive_torque(ops, Motor(*motor), angle, speed)

        first = self.dof - self.joints
        rows = self.ops.each(
            torques, commands, q[first:], v[first:], *zip(*body.motors, strict=True)
        )
        pulls = self._muscle_torques(q[first:]) if self.muscles else [0.0] * self.joints
        self.write(PROBE.torque, [row[0] + pull for row, pull in zip(rows, pulls, strict=True)])
        return [row[1] + pull for row, pull in zip(rows, pulls, strict=True)]

    def _muscle_torques(self, angles: list[Scalar]) -> list[Scalar]:
        elements, rows = self._elements(), MUSCLES[PROBE]
        excitations = self.read(sheet.EXCITATION, self.muscles)
        state = self.read(rows.state, 2 * self.muscles)
        rate, tensions = elements.contract(self.ops, angles, excitations, state)
        self.write(rows.rate, rate)
        self.write(rows.tension, tensions)
        return elements.torques(self.joints, tensions)

    def _metabolic_power(self) -> Scalar:
        """At the probe."""
        rows = zip((sheet.EXCITATION, *MUSCLES[PROBE]), (1, 2, 2, 1), strict=True)
        values = [self.read(row, each * self.muscles) for row, each in rows]
        return sum(self._elements().powers(self.ops, *values), 0.0)

    def _state(self, point: Point) -> list[Scalar]:
        muscles = self.read(MUSCLES[point].state, 2 * self.muscles)
        return self.read(point.q, self.dof) + self.read(point.v, self.dof) + muscles

    def _rates(self, point: Point) -> list[Scalar]:
        """Of the state, and of the joints' impulses."""
        accelerations, torques = self.read(point.a, self.dof), self.read(point.torque, self.joints)
        muscles = self.read(MUSCLES[point].rate, 2 * self.muscles)
        return self.read(point.v, self.dof) + accelerations + muscles + torques

    def _set_probe(self, elapsed: Scalar, state: Sequence[Scalar]) -> None:
        self.write(PROBE.time, [self._value(NOW.time) + elapsed])
        self.write(PROBE.q, state[: self.dof])
        self.write(PROBE.v, state[self.dof : 2 * self.dof])
        self.write(MUSCLES[PROBE].state, state[2 * self.dof : self.states])

    def _move_probe(self, duration: Scalar, rates: Sequence[Scalar]) -> None:
        moves = zip(self._state(NOW), rates, strict=False)
        self._set_probe(duration, [value + duration * rate for value, rate in moves])

    def _holds(self, point: Point) -> Scalar:
        fine = self._value(point.posedness) >= 0.0
        for guard in self.read(point.guards, 2 * self.soles):
            fine &= guard >= 0.0
        return fine

    def _fields(self, source: Point, target: Point) -> list[tuple[tuple[int, int], int]]:
        """Pairs of rows and their counts. The first four are the time and the state."""
        dof, pairs, muscles = self.dof, 2 * self.soles, self.muscles
        sizes = (1, dof, dof, 2 * muscles, 2 * muscles, muscles, dof, self.joints, pairs, pairs, 1)
        rows = ((*point[:3], *MUSCLES[point], *point[3:]) for point in (source, target))
        return list(zip(zip(*rows, strict=True), sizes, strict=True))

    def _copy(self, source: Point, target: Point, wanted: Scalar = None) -> None:
        for rows, count in self._fields(source, target):
            self._update(rows[1], self.read(rows[0], count), wanted)

    def _update(self, row: int, values: list[Scalar], wanted: Scalar) -> None:
        if wanted is not None:
            pairs = zip(values, self.read(row, len(values)), strict=True)
            values = [self.ops.where(wanted, new, old) for new, old in pairs]
        self.write(row, values)
