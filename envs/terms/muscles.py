"""The terms of a runner with muscles."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stridegym.core.body.anatomy import JOINTS, other_side
from stridegym.core.errors import InputError
from stridegym.core.settings import setting
from stridegym.envs.terms.decorators import observation, reading, reward
from stridegym.envs.terms.observations import scaled
from stridegym.envs.terms.runner import Runner
from stridegym.envs.terms.term import Action

if TYPE_CHECKING:
    from stridegym.envs.task import Setup

_LEAST_DISTANCE = 0.01  # m, over which a cost is taken


def motor_joints(setup: "Setup") -> list[str]:
    """Those that have a motor in any of the bodies."""
    driven = np.any([body.torque_limits for body in setup.bodies], axis=0)
    return [joint for joint, has_motor in zip(JOINTS, driven, strict=True) if has_motor]


class Excitations(Action):
    """For each muscle its excitation, with -1 for none and 1 for full. Then for each joint with a
    motor its torque, from -1 to 1 of the limit. All are held through the frame."""

    name = "excitations"
    preset = "muscular"

    def check(self, setup: "Setup") -> None:
        body = setup.bodies[0]
        if not body.muscles:
            raise InputError(
                f"The action 'excitations' needs muscles, and the body {body.name!r} has none. "
                "Give a stride from `stridegym solve --body muscular`, or use Runner-v0."
            )
        if setup.task.action_span != "frame":
            raise InputError("Excitations are held for one frame. Leave out action_span.")
        names = self.actions(setup)
        if setup.task.mirror and (single := [n for n in names if other_side(n) not in names]):
            raise InputError(f"{single[0]} has no twin on the other side. Give mirror=False.")

    def actions(self, setup: "Setup") -> list[str]:
        return [*setup.bodies[0].muscle_names, *motor_joints(setup)]

    def act(self, runner: Runner, ops: Any) -> None:
        action, limit, driven = runner.action, runner.torque_limit, motor_joints(runner.setup)
        runner.muscles.excite([0.5 + 0.5 * action[name] for name in runner.muscles.names])
        runner.drive([[action[j] * limit[j] if j in driven else 0.0 for j in JOINTS]])


@observation(low=0, high=1)
def activations(runner: Runner, ops: Any) -> Any:
    """Each muscle's, from 0 to 1"""
    return {f"{name}_activation": value for name, value in runner.muscles.activation.items()}


@scaled
def fiber_lengths(runner: Runner, ops: Any) -> Any:
    """Each muscle's, as a share of the optimal"""
    return {f"{name}_length": value for name, value in runner.muscles.fiber_length.items()}


@scaled
def tendon_forces(runner: Runner, ops: Any) -> Any:
    """Each muscle's, as a share of its `max_force`"""
    forces, most = runner.muscles.tendon_force, runner.muscles.max_force
    return {f"{name}_force": force / most[name] for name, force in forces.items()}


@reward(weight=0.3)
def economy(runner: Runner, ops: Any, scale: Any = setting(30.0, "W/kg", low=1e-6)) -> Any:
    """exp(-power / scale), of the muscles' metabolic power over the body's mass"""
    return ops.exp(-runner.muscles.power / (runner.mass * scale))


@reading
def metabolic_power(runner: Runner, ops: Any) -> Any:
    """The muscles', as a mean over the last frame, W/kg"""
    return runner.muscles.power / runner.mass


@reading
def metabolic_cost(runner: Runner, ops: Any) -> Any:
    """Net, of the episode so far, J/(kg m)"""
    return runner.muscles.energy / (runner.mass * ops.maximum(runner.distance, _LEAST_DISTANCE))
