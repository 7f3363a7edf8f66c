"""Rewards, endings and observations: the runner set against its reference."""

import math
from typing import Any

import numpy as np

from stridegym.core.body.anatomy import MIRROR_COORDINATES, PARENTS
from stridegym.core.engine.compiling import helper
from stridegym.core.engine.contact import AIRBORNE, PLANTED_GAP
from stridegym.core.engine.sheet import CENTER_VELOCITY, MODES, NOW
from stridegym.core.engine.stepper import has_diverged
from stridegym.envs.kernel import layout, reference
from stridegym.envs.kernel.layout import DOF, FIRST_JOINT, JOINTS, REF_Q, REF_V, SEGMENTS, World
from stridegym.envs.kernel.randomness import noise
from stridegym.envs.kernel.reference import Blend, look_up

_TRUNK = FIRST_JOINT - 1
_SHARPNESS = layout.REWARD_WIDTHS**-2.0
_PER_POSITION, _PER_VELOCITY = 1 / layout.POSITION_UNITS, 1 / layout.VELOCITY_UNITS
_ON_TRUNK = np.array(PARENTS) == 0  # every other segment hangs from the one before it


@helper
def _squared_pose_error(s: np.ndarray, table: np.ndarray, where: Blend) -> float:
    trunk = error = s[NOW.q + _TRUNK] - look_up(table, where, REF_Q + _TRUNK)
    total = trunk * trunk
    for segment in range(1, SEGMENTS):
        joint = s[NOW.q + _TRUNK + segment] - look_up(table, where, REF_Q + _TRUNK + segment)
        error = joint + (trunk if _ON_TRUNK[segment] else error)
        total += error * error
    return total / SEGMENTS


@helper
def _wrong_contacts(s: np.ndarray, table: np.ndarray, where: Blend, phase: float) -> float:
    stance = look_up(table, where, layout.REF_GAP) < PLANTED_GAP
    wrong = 0.0
    for sole in range(2):
        wrong += (s[MODES + sole] != AIRBORNE) != (stance and int(2 * phase) == sole)
    return wrong


@helper
def judge(world: World, index: int, s: np.ndarray, share: float) -> None:
    """Report on the present state, and add `share` of its reward."""
    rules, runner, table = world.rules[0], world.runners[index], world.table
    report = world.reports[0, :, index]
    report[layout.PHASE], report[layout.COMMANDED_SPEED] = runner.phase, runner.speed
    if has_diverged(world.code, s):
        report[layout.REASON] = layout.DIVERGED
        return
    where = reference.blend(world.strides, runner.speed, runner.phase)
    pose, joint_speed = _squared_pose_error(s, table, where), 0.0
    for i in range(FIRST_JOINT, DOF):
        joint_speed += (s[NOW.v + i] - look_up(table, where, REF_V + i)) ** 2
    speed = s[CENTER_VELOCITY] - look_up(table, where, layout.REF_SPEED)
    height = look_up(table, where, REF_Q + 1)
    sag, contacts = s[NOW.q + 1] - height, _wrong_contacts(s, table, where, runner.phase)
    squares = pose, joint_speed / JOINTS, speed**2, sag**2, runner.effort, contacts**2
    for term in range(len(squares) if share else 0):
        reward = share * rules.reward_weights[term] * math.exp(-squares[term] * _SHARPNESS[term])
        report[term] += reward
        world.rewards[index] += reward

    report[layout.DISTANCE] = s[NOW.q] - runner.start_x
    report[layout.SPEED] = s[CENTER_VELOCITY]
    report[layout.POSE_ERROR] = math.sqrt(pose)
    report[layout.REASON] = layout.RUNNING
    if s[NOW.q + 1] < rules.min_hip_height * height and rules.min_hip_height > 0:
        report[layout.REASON] = layout.FELL
    elif abs(s[NOW.q + _TRUNK] - look_up(table, where, REF_Q + _TRUNK)) > rules.max_trunk_error:
        report[layout.REASON] = layout.TIPPED
    elif pose > rules.max_pose_error**2:
        report[layout.REASON] = layout.STRAYED


@helper
def _sensed(runner: Any, error: float, deviation: float, per_unit: float) -> float:
    if deviation:
        error += noise(runner, deviation)
    return min(max(error * per_unit, -layout.OBSERVATION_LIMIT), layout.OBSERVATION_LIMIT)


@helper
def observe(world: World, index: int, s: np.ndarray) -> None:
    """Write the observation, in the order of `spaces.observation_entries`. Call `judge` first."""
    rules, runner, table = world.rules[0], world.runners[index], world.table
    out = world.observations[0, index]
    # The sides swap at the start of the frame in which the stride's foot lands.
    steps = 2 * (runner.phase + 1 / reference.frames_per_stride(world.strides, runner.speed))
    left = int(steps) % 2
    runner.mirrored = left if rules.mirror else 0

    where = reference.blend(world.strides, runner.speed, runner.phase)
    sound = world.reports[0, layout.REASON, index] != layout.DIVERGED
    for i in range(DOF):
        source = MIRROR_COORDINATES[i] if runner.mirrored else i
        position = s[NOW.q + source] - look_up(table, where, REF_Q + source) if sound else 0.0
        velocity = s[NOW.v + source] - look_up(table, where, REF_V + source) if sound else 0.0
        if i > 0:
            deviation = rules.sensor_noise * layout.POSITION_NOISE[i]
            out[i - 1] = _sensed(runner, position, deviation, _PER_POSITION[i])
        deviation = rules.sensor_noise * layout.VELOCITY_NOISE[i]
        out[DOF - 1 + i] = _sensed(runner, velocity, deviation, _PER_VELOCITY[i])

    at = 2 * DOF - 1
    if rules.frames == 1:
        out[at] = s[MODES + runner.mirrored] != AIRBORNE
        out[at + 1] = s[MODES + 1 - runner.mirrored] != AIRBORNE
        angle = 4 * math.pi * runner.phase
        turn = harmonic = complex(math.cos(angle), math.sin(angle))
        for k in range(layout.HARMONICS):
            out[at + 2 + 2 * k], out[at + 3 + 2 * k] = harmonic.imag, harmonic.real
            harmonic *= turn
        at += 2 + 2 * layout.HARMONICS
    if not rules.mirror:
        out[at] = left
    if len(world.strides) > 1:
        out[len(out) - 1] = runner.speed - layout.COMMAND_CENTER
