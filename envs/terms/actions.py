"""Actions: from the policy's numbers to the torque profile that the integrator follows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from stridegym.core.body.anatomy import JOINTS
from stridegym.core.engine import sheet
from stridegym.core.engine.sheet import NOW, SUBSTEP, SUBSTEPS
from stridegym.core.errors import InputError
from stridegym.core.settings import setting
from stridegym.envs.kernel import layout
from stridegym.envs.settings import own_setting
from stridegym.envs.terms.runner import Runner
from stridegym.envs.terms.target import Target
from stridegym.envs.terms.term import Action

if TYPE_CHECKING:
    from stridegym.envs.task import Setup


def substep_reference(runner: Runner, ops: Any) -> Target:
    """In `substep`: the reference as it begins."""
    return runner.reference.ahead_frames(ops.load(layout.SUBSTEP) / SUBSTEPS)


def impedance(runner: Runner, joint: str, angle: Any, rate: Any) -> Any:
    """The torque of the task's `stiffness` and `damping_time`, toward an angle and a rate."""
    error = angle - runner.q[joint] + runner.task.damping_time * (rate - runner.v[joint])
    return runner.task.stiffness * runner.torque_limit[joint] * error


class Torques(Action):
    """For each joint, the control points of a Bézier curve, from -1 to 1 of its torque limit. The
    stride's torques and an impedance about the stride may be added."""

    name = "torques"
    shares = ("control_points", "add_stride_torques", "stiffness", "damping_time")

    def check(self, setup: "Setup") -> None:
        if (setup.task.add_stride_torques or setup.task.stiffness) and not setup.strides:
            raise InputError("add_stride_torques and stiffness need a stride. Leave them out.")
        if setup.bodies[0].muscles:
            raise InputError(
                f"The body {setup.bodies[0].name!r} has muscles, which the action {self.name!r} "
                "does not excite. Use RunnerMuscle-v0, or action='excitations'."
            )

    def actions(self, setup: "Setup") -> list[str]:
        count = setup.task.control_points
        return [f"{joint}_{k}" if count > 1 else joint for k in range(count) for joint in JOINTS]

    def torque_scales(self, setup: "Setup") -> np.ndarray:
        return setup.bodies[0].torque_limits

    def scale(self, runner: Runner, joint: str) -> Any:
        """The traced form of `torque_scales`."""
        return runner.torque_limit[joint]

    def renews(self, runner: Runner) -> bool:
        return runner.uses("stiffness") or runner.task.add_stride_torques

    def start(self, runner: Runner, ops: Any) -> None:
        if not runner.task.add_stride_torques:
            self._keep(runner, [ops.read(sheet.PROFILE, len(JOINTS))] * runner.task.control_points)

    def act(self, runner: Runner, ops: Any) -> None:
        entries = iter(self.actions(runner.setup))
        points = [
            [runner.action[next(entries)] * self.scale(runner, joint) for joint in JOINTS]
            for _ in range(runner.task.control_points)
        ]
        runner.drive(points)
        self._keep(runner, points)

    def substep(self, runner: Runner, ops: Any) -> None:
        """What is added is linear in time, and a line's control points are just its values."""
        target, own = substep_reference(runner, ops), runner.task.control_points
        points: list[list[Any]] = [[] for _ in range(max(own, 2))]
        (elapsed,), (rate,) = ops.read(NOW.time, 1), ops.read(sheet.PROFILE_RATE, 1)
        times = [k * (1 / rate / (len(points) - 1)) - elapsed for k in range(len(points))]
        for joint in JOINTS:
            added, slope = impedance(runner, joint, target.q[joint], target.v[joint]), 0.0
            if runner.task.add_stride_torques:
                slope = (target.torque_after_substep[joint] - target.torque[joint]) / SUBSTEP
                added += target.torque[joint]
            for k, point in enumerate(points):
                kept = runner.memory[f"point {joint} {min(k, own - 1)}"]
                point.append(kept + added + slope * times[k])
        runner.drive(points)

    def _keep(self, runner: Runner, points: Sequence[Sequence[Any]]) -> None:
        for k, point in enumerate(points if self.renews(runner) else ()):
            for joint, torque in zip(JOINTS, point, strict=True):
                runner.memory[f"point {joint} {k}"] = torque


class Angles(Torques):
    """For each joint, an offset to the stride's angle, toward which the impedance pulls."""

    name = "angles"
    settings: ClassVar = {"reach": setting(0.25, "rad for an action of 1", 1e-3, 3.0)}

    def check(self, setup: "Setup") -> None:
        super().check(setup)
        if not setup.task.stiffness:
            raise InputError("The action 'angles' has no effect without stiffness. Give it some.")

    def torque_scales(self, setup: "Setup") -> np.ndarray:
        reach = own_setting(setup.task, self, "reach")
        return reach * setup.task.stiffness * super().torque_scales(setup)

    def scale(self, runner: Runner, joint: str) -> Any:
        return runner.own.reach * runner.task.stiffness * runner.torque_limit[joint]
