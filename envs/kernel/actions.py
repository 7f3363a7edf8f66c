"""From an action to the torque profile that the integrator follows."""

from typing import Any

import numpy as np

from stridegym.core.body.anatomy import MIRROR_JOINTS
from stridegym.core.engine import sheet
from stridegym.core.engine.body import Circle, Globals, Link, Motor
from stridegym.core.engine.compiling import helper
from stridegym.core.engine.sheet import NOW, PROFILE, SUBSTEP, SUBSTEPS
from stridegym.envs.kernel import reference
from stridegym.envs.kernel.layout import FIRST_JOINT, JOINTS, REF_Q, REF_TORQUE, REF_V, SEGMENTS

_MOTOR_ROWS = len(Motor._fields)
_FIRST_LIMIT = (
    sheet.BODY + len(Globals._fields) + SEGMENTS * len(Link._fields) + 2 * len(Circle._fields)
)


@helper
def _limit(s: np.ndarray, joint: int) -> float:
    return s[_FIRST_LIMIT + _MOTOR_ROWS * joint]


@helper
def follows_stride(rules: Any) -> bool:
    """Whether the profile holds terms from the stride, so must be renewed each substep."""
    return rules.add_stride_torques != 0 or rules.stiffness > 0


@helper
def take_action(
    rules: Any, runner: Any, s: np.ndarray, action: np.ndarray, points: np.ndarray
) -> None:
    """Clip and scale an action, and start its profile. One control point is repeated as two."""
    squares = 0.0
    for point in range(rules.control_points):
        for joint in range(JOINTS):
            source = MIRROR_JOINTS[joint] if runner.mirrored else joint
            share = min(max(action[point * JOINTS + source], -1.0), 1.0)
            squares += share * share
            points[point * JOINTS + joint] = share * _limit(s, joint)
    for i in range(len(action), len(points)):
        points[i] = points[i - JOINTS]
    for i in range(len(points)):
        s[PROFILE + i] = points[i]
    runner.effort = squares / len(action)
    s[NOW.time] = 0.0


@helper
def add_stride_terms(
    rules: Any,
    runner: Any,
    s: np.ndarray,
    points: np.ndarray,
    strides: np.ndarray,
    table: np.ndarray,
    substep: int,
) -> None:
    """Add the stride's torques and the impedance about it, for the coming substep.

    Both are linear in time over a substep, and a line's control points are just its values.
    """
    elapsed = substep / SUBSTEPS / reference.frames_per_stride(strides, runner.speed)
    where = reference.blend(strides, runner.speed, (runner.phase + elapsed) % 1.0)
    count = len(points) // JOINTS
    spacing = 1 / s[sheet.PROFILE_RATE] / (count - 1)
    for joint in range(JOINTS):
        i = FIRST_JOINT + joint
        angle_error = reference.look_up(table, where, REF_Q + i) - s[NOW.q + i]
        speed_error = reference.look_up(table, where, REF_V + i) - s[NOW.v + i]
        torque = (
            rules.stiffness * _limit(s, joint) * (angle_error + rules.damping_time * speed_error)
        )
        rate = 0.0
        if rules.add_stride_torques:
            start = reference.look_up(table, where, REF_TORQUE + joint)
            rate = (reference.look_up(table, where, REF_TORQUE + JOINTS + joint) - start) / SUBSTEP
            torque += start
        for point in range(count):
            row = point * JOINTS + joint
            s[PROFILE + row] = points[row] + torque + rate * (point * spacing - s[NOW.time])
