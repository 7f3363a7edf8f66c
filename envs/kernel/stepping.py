"""One job for one block of runners: a step with its autoreset, a reset, or an observation."""

import numpy as np

from stridegym.core.engine import routines, sheet, stepper
from stridegym.core.engine.compiling import helper
from stridegym.core.engine.modes import run
from stridegym.core.engine.sheet import FRAME, LANES, SUBSTEP, SUBSTEPS
from stridegym.envs.kernel import actions, episodes, layout
from stridegym.envs.kernel.judging import judge, observe
from stridegym.envs.kernel.layout import REASON, World


@helper
def _clear_outcome(world: World, index: int) -> None:
    world.rewards[index] = 0.0
    world.endings[0, index] = world.endings[1, index] = False
    for term in range(len(layout.REWARD_WIDTHS)):
        world.reports[0, term, index] = 0.0


@helper
def _pause(world: World, index: int, s: np.ndarray, paused: bool) -> None:
    """A paused runner stays in its lane and takes steps of no length."""
    world.runners[index].paused = paused
    s[sheet.STEP] = 0.0 if paused else SUBSTEP


@helper
def _look(world: World, index: int, s: np.ndarray) -> None:
    run(world.code, s, routines.MEASURE)
    judge(world, index, s, 0.0)
    observe(world, index, s)


@helper
def _restart(world: World, index: int, s: np.ndarray) -> None:
    episodes.start(world, index, s)
    for term in range(len(layout.REWARD_WIDTHS)):
        world.reports[0, term, index] = 0.0
    _look(world, index, s)


@helper
def _frame(world: World, block: np.ndarray, first: int, lanes: int, opens_action: bool) -> None:
    code, rules = world.code, world.rules[0]
    follows = actions.follows_stride(rules)
    delays = opens_action and rules.action_delay[1] > 0
    for substep in range(SUBSTEPS):
        refreshes = follows or (opens_action and substep == 0)
        for lane in range(lanes if refreshes or delays else 0):
            index, s = first + lane, block[:, lane]
            runner, points = world.runners[index], world.points[index]
            if runner.paused:
                continue
            if opens_action and substep == runner.delay:
                actions.take_action(rules, runner, s, world.actions[index], points)
                if not refreshes:
                    stepper.refresh(code, s)
            if follows:
                actions.add_stride_terms(
                    rules, runner, s, points, world.strides, world.table, substep
                )
        if refreshes:
            stepper.refresh_block(code, block, 0, lanes)
        stepper.substep_block(code, block, 0, lanes)

    for lane in range(lanes):
        if not world.runners[first + lane].paused:
            episodes.pass_frame(world, first + lane, block[:, lane])
    stepper.run_block(code, block, 0, lanes, routines.MEASURE)
    for lane in range(lanes):
        index, s = first + lane, block[:, lane]
        if not world.runners[index].paused:
            judge(world, index, s, 1 / rules.frames)
            if world.reports[0, REASON, index] != layout.RUNNING:
                observe(world, index, s)
                _pause(world, index, s, True)


@helper
def _close_step(world: World, index: int, s: np.ndarray) -> None:
    rules, runner = world.rules[0], world.runners[index]
    if runner.ended and rules.autoreset == layout.NEXT_STEP:
        _restart(world, index, s)
        return
    terminated = runner.paused != 0
    if not terminated:
        observe(world, index, s)
    runner.steps += 1
    truncated = 0 < rules.max_steps <= runner.steps
    world.endings[0, index], world.endings[1, index] = terminated, truncated
    runner.ended = terminated or truncated
    if runner.ended and rules.autoreset == layout.SAME_STEP:
        for i in range(world.observations.shape[2]):
            world.observations[1, index, i] = world.observations[0, index, i]
        for i in range(layout.REPORT_ROWS):
            world.reports[1, i, index] = world.reports[0, i, index]
        _restart(world, index, s)


@helper
def do_job(world: World, number: int) -> None:
    """A step may be split over several jobs, to draw between its frames."""
    rules, job, block = world.rules[0], world.job, world.blocks[number]
    first = number * LANES
    lanes = min(LANES, len(world.runners) - first)
    for lane in range(lanes):
        index, s = first + lane, block[:, lane]
        ended = world.runners[index].ended != 0
        s[sheet.PROFILE_RATE] = 1 / (rules.frames * FRAME)
        if job[layout.KIND] == layout.OBSERVE_JOB:
            _look(world, index, s)
        elif job[layout.KIND] == layout.RESET_JOB:
            if world.endings[0, index]:
                _restart(world, index, s)
        elif job[layout.FIRST_FRAME] == 0:
            _clear_outcome(world, index)
            _pause(world, index, s, ended and rules.autoreset == layout.NEXT_STEP)
    if job[layout.KIND] != layout.STEP_JOB:
        return
    for frame in range(job[layout.FIRST_FRAME], job[layout.LAST_FRAME]):
        _frame(world, block, first, lanes, frame == 0)
    if job[layout.LAST_FRAME] == rules.frames:
        for lane in range(lanes):
            _close_step(world, first + lane, block[:, lane])
