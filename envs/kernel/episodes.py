"""How an episode starts, and what happens to a runner as its time passes."""

import math
from typing import Any

import numpy as np

from stridegym.core.engine import routines, sheet, stepper
from stridegym.core.engine.compiling import helper
from stridegym.core.engine.contact import PLANTED_GAP, SPEED_TOLERANCE
from stridegym.core.engine.modes import run, settle
from stridegym.core.engine.sheet import FRAME, GAPS, NOW, SUBSTEP, SUBSTEPS
from stridegym.envs.kernel import layout, reference
from stridegym.envs.kernel.layout import DOF, JOINTS, SEGMENTS, World
from stridegym.envs.kernel.randomness import noise, uniform


@helper
def _frames_until(runner: Any, interval: np.ndarray) -> int:
    return runner.frames + round(uniform(runner, interval[0], interval[1]) / FRAME)


@helper
def _vary_body(rules: Any, runner: Any, s: np.ndarray, basis: np.ndarray) -> None:
    if rules.mass_variation:
        for i in range(basis.shape[1]):
            s[sheet.BODY + i] = basis[0, i]
        for segment in range(SEGMENTS):
            change = uniform(runner, -rules.mass_variation, rules.mass_variation)
            runner.mass_scales[segment] = 1 + change
            for i in range(basis.shape[1]):
                s[sheet.BODY + i] += change * basis[1 + segment, i]
    if rules.friction[0] >= 0:
        s[sheet.FRICTION] = uniform(runner, rules.friction[0], rules.friction[1])


@helper
def _choose_start(rules: Any, runner: Any, strides: np.ndarray) -> int:
    """Pick a stride, and a frame of it at which an action starts. Returns its row of the table."""
    stride = strides[int(uniform(runner, 0.0, len(strides)))]
    runner.speed = stride.speed
    if not math.isnan(runner.start_speed):
        slow, fast, share = reference.neighbors(strides, runner.start_speed)
        stride, runner.speed = strides[fast if share > 0.5 else slow], runner.start_speed
    phase = uniform(runner, 0.0, 1.0) if math.isnan(runner.start_phase) else runner.start_phase
    frame = (
        round((phase * stride.frames + stride.lead) / rules.frames) * rules.frames % stride.frames
    )
    runner.phase = (frame - stride.lead) / stride.frames % 1.0
    runner.target_speed = runner.speed
    return stride.first_row + frame * SUBSTEPS


@helper
def start(world: World, index: int, s: np.ndarray) -> None:
    """Begin an episode near the reference, with its lower sole as high as the reference's."""
    rules, runner, code = world.rules[0], world.runners[index], world.code
    runner.steps = runner.frames = runner.ended = 0
    runner.effort, runner.last_push = 0.0, -1
    _vary_body(rules, runner, s, world.mass_basis[runner.body])
    row = world.table[_choose_start(rules, runner, world.strides)]
    delay = uniform(runner, rules.action_delay[0], rules.action_delay[1])
    runner.delay = min(round(delay / SUBSTEP), SUBSTEPS - 1)
    runner.next_push = _frames_until(runner, rules.push_interval)
    runner.next_command = 0

    for i in range(DOF):
        s[NOW.q + i] = row[layout.REF_Q + i] + noise(
            runner, runner.start_noise * layout.POSITION_NOISE[i]
        )
        s[NOW.v + i] = row[layout.REF_V + i] + noise(
            runner, runner.start_noise * layout.VELOCITY_NOISE[i]
        )
    # Until the first action arrives, the stride's torques hold.
    for i in range(world.points.shape[1]):
        s[sheet.PROFILE + i] = row[layout.REF_TORQUE + i % JOINTS]
        world.points[index, i] = 0.0 if rules.add_stride_torques else s[sheet.PROFILE + i]
    s[NOW.time] = 0.0

    stepper.release(s)
    run(code, s, routines.REFRESH)
    lower = 0 if s[GAPS] <= s[GAPS + 1] else 1
    s[NOW.q + 1] += row[layout.REF_GAP] - s[GAPS + lower]
    if row[layout.REF_GAP] < PLANTED_GAP:
        s[GAPS + lower] = 0.0
        slip, rise = s[sheet.SOLE_VELOCITY + 2 * lower], s[sheet.SOLE_VELOCITY + 2 * lower + 1]
        if max(abs(slip), abs(rise)) > SPEED_TOLERANCE:
            stepper.plant(code, s, lower)
        else:
            run(code, s, routines.REFRESH)
        if s[sheet.TROUBLE]:
            settle(code, s)
    runner.start_x = s[NOW.q]
    s[sheet.WORK] = s[sheet.POSITIVE_WORK] = s[sheet.EVALUATIONS] = 0.0
    for i in range(sheet.CONTACT_SIZE):
        s[sheet.IMPACT + i] = 0.0


@helper
def pass_frame(world: World, index: int, s: np.ndarray) -> None:
    """After a frame: move the reference and the command on, and push if it is time."""
    rules, runner, strides = world.rules[0], world.runners[index], world.strides
    runner.phase += 1 / reference.frames_per_stride(strides, runner.speed)
    runner.phase -= math.floor(runner.phase)
    if len(strides) > 1:
        if runner.frames >= runner.next_command:
            runner.target_speed = uniform(runner, strides[0].speed, strides[len(strides) - 1].speed)
            runner.next_command = _frames_until(runner, rules.command_interval)
        most = rules.command_acceleration * FRAME
        runner.speed += min(max(runner.target_speed - runner.speed, -most), most)
    runner.frames += 1
    if rules.push_impulse[1] > 0 and runner.frames >= runner.next_push:
        size = uniform(runner, rules.push_impulse[0], rules.push_impulse[1])
        direction = uniform(runner, 0.0, 2 * math.pi)
        runner.push[0], runner.push[1] = size * math.cos(direction), size * math.sin(direction)
        runner.last_push, runner.next_push = (
            runner.frames,
            _frames_until(runner, rules.push_interval),
        )
        stepper.push(world.code, s, runner.push[0], runner.push[1])
