"""Many one-frame simulations of one body in vector lanes, for derivatives and planning."""

import numpy as np

from stridegym.core.engine import routines, sheet
from stridegym.core.engine.compiling import helper, kernel
from stridegym.core.engine.on_ground import forget
from stridegym.core.engine.program import DOF, GROUND
from stridegym.core.engine.sheet import LANES, NOW
from stridegym.core.engine.stepper import plant, refresh_block, release, run_block, substep_block


@helper
def _set_state(code: np.ndarray, s: np.ndarray, state: np.ndarray) -> None:
    for i in range(code[DOF]):
        s[NOW.q + i], s[NOW.v + i] = state[i], state[code[DOF] + i]
    release(s)
    if code[GROUND]:
        forget(s)


@kernel
def advance_states(
    code: np.ndarray,
    block: np.ndarray,
    states: np.ndarray,
    profiles: np.ndarray,
    planted: np.ndarray,
    results: np.ndarray,
    mishaps: np.ndarray,
) -> None:
    dof = code[DOF]
    for start in range(0, len(states), LANES):
        count, plants = min(LANES, len(states) - start), False
        for lane in range(count):
            s, case = block[:, lane], start + lane
            s[NOW.time] = 0.0
            _set_state(code, s, states[case])
            for i in range(profiles.shape[1]):
                s[sheet.PROFILE + i] = profiles[case, i]
            plants |= planted[case] >= 0
        if plants:
            run_block(code, block, 0, count, routines.REFRESH)
        for lane in range(count):
            if planted[start + lane] >= 0:
                plant(code, block[:, lane], planted[start + lane])
        refresh_block(code, block, 0, count)
        for _ in range(sheet.SUBSTEPS):
            substep_block(code, block, 0, count)
        for lane in range(count):
            for i in range(dof):
                results[start + lane, i] = block[NOW.q + i, lane]
                results[start + lane, dof + i] = block[NOW.v + i, lane]
            if code[GROUND]:
                mishaps[start + lane] = block[sheet.MISHAP, lane]


@kernel
def measure_gaps(code: np.ndarray, block: np.ndarray, states: np.ndarray, gaps: np.ndarray) -> None:
    """Each sole's distance from the ground that can bear it."""
    for case in range(len(states)):
        _set_state(code, block[:, 0], states[case])
        run_block(code, block, 0, 1, routines.REFRESH)
        for sole in range(gaps.shape[1]):
            gaps[case, sole] = block[sheet.GAPS + sole, 0]
