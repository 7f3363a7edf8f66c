"""Many one-frame simulations of one body in vector lanes, for derivatives and planning."""

import numpy as np

from stridegym.core.engine import routines, sheet
from stridegym.core.engine.compiling import kernel
from stridegym.core.engine.program import DOF
from stridegym.core.engine.sheet import LANES, NOW
from stridegym.core.engine.stepper import plant, refresh_block, release, run_block, substep_block


@kernel
def advance_states(
    code: np.ndarray,
    block: np.ndarray,
    states: np.ndarray,
    profiles: np.ndarray,
    planted: np.ndarray,
    results: np.ndarray,
) -> None:
    dof = code[DOF]
    for start in range(0, len(states), LANES):
        count, plants = min(LANES, len(states) - start), False
        for lane in range(count):
            s, case = block[:, lane], start + lane
            s[NOW.time] = 0.0
            for i in range(dof):
                s[NOW.q + i], s[NOW.v + i] = states[case, i], states[case, dof + i]
            for i in range(profiles.shape[1]):
                s[sheet.PROFILE + i] = profiles[case, i]
            release(s)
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
