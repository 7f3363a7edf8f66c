"""The engine on terrain, without an environment: its rate against level ground, and hostile steps.

Exits with 1 if a hostile step gives NaN, a pull, or a shoe deeper than 2 mm without a mishap.
"""

import argparse
import sys
import time
from collections import Counter

import numpy as np

from stridegym.core import Stride, Terrain
from stridegym.core.engine import course, ground, on_ground, sheet, stepper
from stridegym.core.engine.body import Structure, parameters
from stridegym.core.engine.compiling import kernel
from stridegym.core.engine.contact import PLANTED_GAP
from stridegym.core.engine.on_ground import ground_of
from stridegym.core.engine.routines import Variant
from stridegym.core.engine.sheet import LANES, NOW
from stridegym.core.engine.strikes import MISHAPS
from stridegym.core.kinematics import pose, rotate, sole_gaps
from stridegym.core.terrain import write_outlines

RUNNERS, DOF = 256, 14
MAX_DEPTH, MAX_PULL = 2e-3, 1e-6
SHOE = np.radians(np.linspace(-33.2, 49.3, 60))  # the drawn arc of the runner's sole

ACTIONS = {
    "random": lambda rng, signs, step: rng.uniform(-1, 1, signs.shape),
    "saturated": lambda rng, signs, step: rng.choice([-1.0, 1.0], signs.shape),
    "alternating": lambda rng, signs, step: signs * (-1) ** step,
    "held": lambda rng, signs, step: signs,
    "feeble": lambda rng, signs, step: rng.uniform(-0.05, 0.05, signs.shape),
}


@kernel
def _start(code, blocks, tables, runners, states, places, seeds):
    """A row of `places` is x, the clearance, and how far ahead must be free of walls."""
    for i, runner in enumerate(runners):
        s, (x, clearance, ahead) = blocks[runner // LANES, :, runner % LANES], places[i]
        for k in range(DOF):
            s[NOW.q + k], s[NOW.v + k] = states[i, k], states[i, DOF + k]
        stepper.release(s)
        if len(seeds):
            first = runner * course.ROWS
            on_ground.enter(s, first, course.lay_course(seeds[i], tables[first:]))
        if len(tables):
            x = ground.next_clearing(ground_of(code, s), x, 0.9, ahead)
            lower = on_ground.place(code, s, x, clearance)
            if clearance < PLANTED_GAP:
                stepper.plant(code, s, lower)


@kernel
def _frame(code, blocks, torques, guided):
    for number, block in enumerate(blocks):
        for lane in range(LANES):
            block[NOW.time, lane] = 0.0
            for k in range(torques.shape[1]):
                block[sheet.PROFILE + k, lane] = torques[number * LANES + lane, k]
        for substep in range(sheet.SUBSTEPS):
            if guided or substep == 0:  # a guided task sets new torques at each substep
                stepper.refresh_block(code, block, 0, LANES)
            stepper.substep_block(code, block, 0, LANES)


class Pack:
    """Runners on level ground (None), on one terrain, or each on its own "course"."""

    def __init__(self, terrain, span, ahead, seed):
        self.stride, self.rng = Stride.builtin(4.0), np.random.default_rng(seed)
        self.terrain, self.span, self.ahead, model = terrain, span, ahead, self.stride.model
        self.blocks, values = sheet.allocate(RUNNERS, bool(terrain)), parameters(model)
        self.blocks[:, sheet.BODY : sheet.BODY + len(values)] = values[:, None]
        self.blocks[:, sheet.STEP], self.blocks[:, sheet.PROFILE_RATE] = sheet.SUBSTEP, 60.0
        self.tables = np.zeros((RUNNERS * course.ROWS if terrain else 0, ground.COLUMNS))
        if isinstance(terrain, Terrain):
            self.tables, self.blocks[:, sheet.TABLE_ROWS] = terrain.table, len(terrain.table)
        for block in self.blocks if terrain else ():
            write_outlines(model, block)
        variant = Variant(Structure.of(model), 2, terrain=bool(terrain))
        self.code = on_ground.program(variant, self.tables, lanes=True)
        self.frames, self.busy = np.zeros(RUNNERS, int), 0.0
        self.start(np.arange(RUNNERS))

    def rows(self, first, count=1):
        return self.blocks[:, first : first + count].transpose(0, 2, 1).reshape(-1, count)

    def start(self, runners):
        rng, stride, count = self.rng, self.stride, len(runners)
        self.frames[runners] = frames = rng.integers(len(stride.torques), size=count)
        states = np.hstack([stride.q[frames], stride.v[frames]])
        gaps = np.maximum(sole_gaps(stride.model, stride.q[frames]).min(axis=1), 0.0)
        places = np.column_stack([rng.uniform(*self.span, count), gaps, [self.ahead] * count])
        seeds = rng.integers(2**64, size=count * (self.terrain == "course"), dtype=np.uint64)
        self._timed(_start, self.tables, runners, states, places, seeds)

    def step(self, torques, guided=False):
        self._timed(_frame, np.ascontiguousarray(torques).reshape(RUNNERS, -1), guided)
        self.frames += 1

    def _timed(self, function, *arguments):
        began = time.process_time()
        function(self.code, self.blocks, *arguments)
        self.busy += time.process_time() - began


def rate_ratio(noise, guided, frames, seed):
    """Steps a second of the stride's torques plus noise, resets and new courses included."""
    packs = [Pack(terrain, (0, 300), 1.0, seed) for terrain in (None, "course")]
    for frame in range(-1, frames):
        for pack in packs:
            stride, pack.busy = pack.stride, pack.busy * (frame > 0)
            torques = stride.torques[pack.frames % len(stride.torques)]
            shake = noise * pack.rng.uniform(-1, 1, torques.shape) * stride.model.torque_limits
            pack.step(torques + shake, guided)
            pack.start(np.flatnonzero((np.arange(RUNNERS) + frame) % 30 == 0))
    return [RUNNERS * (frames - 1) / pack.busy for pack in packs]


def rubble(seed):
    """Harder than any course: every few centimetres a slope of up to 45°, and often a riser."""
    rng = np.random.default_rng(seed)
    runs = rng.uniform(0.02, 0.5, 1500) * (np.arange(1500) % 12 > 0)
    rises = np.where(runs > 0, runs * rng.uniform(-1, 1, 1500), rng.uniform(-0.3, 0.3, 1500))
    flats = np.where(np.arange(1500) % 24 == 6, 1.5, 0.0)
    return Terrain(np.cumsum(np.column_stack([runs + flats, rises]), axis=0))


def shoe_depths(model, q, terrain):
    """How far each runner's drawn soles are under the ground, found apart from the engine."""
    placed, sole = pose(model, q), model.soles[0]
    rim = sole.radius * np.column_stack([np.sin(SHOE), -np.cos(SHOE)])
    points = placed.sole_centers[:, :, None] + rotate(placed.angles[:, [8, 11], None], rim)
    return (terrain.height(points[..., 0]) - points[..., 1]).max(axis=(1, 2))


def hostile(terrain, span, action, steps, seed):
    pack = Pack(terrain, span, 0.7, seed)
    model, rng, ages = pack.stride.model, pack.rng, np.zeros(RUNNERS, int)
    signs, work, endings = rng.choice([-1.0, 1.0], (RUNNERS, 2, 11)), [], Counter()
    depth = pull = 0.0
    for step in range(-(-steps // RUNNERS)):
        before = pack.rows(sheet.EVALUATIONS).copy()
        pack.step(ACTIONS[action](rng, signs, step) * model.torque_limits)
        work.append(pack.rows(sheet.EVALUATIONS) - before)
        state, mishaps = pack.rows(NOW.q, 2 * sheet.MAX_DOF), pack.rows(sheet.MISHAP)[:, 0]
        sound = np.abs(state).max(axis=1) < stepper.MAX_SPEED
        going = sound & (mishaps == 0)
        depth = shoe_depths(model, state[going, :DOF], terrain).max(initial=depth)
        for sole, leg in enumerate(sheet.LEGS):
            pressing = pack.rows(NOW.force + 2 * sole, 2) * pack.rows(leg + sheet.LEG.normal, 2)
            pull = np.max(-pressing[sound].sum(axis=1), initial=pull)
        ages += 1
        ended = np.flatnonzero(~going | (ages >= 90))
        endings.update(MISHAPS[int(mishaps[i])] if sound[i] else "diverged" for i in ended)
        signs[ended], ages[ended] = rng.choice([-1.0, 1.0], signs[ended].shape), 0
        pack.start(ended)
    return depth, pull, np.max(work) / np.median(work), endings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    args, failed = parser.parse_args(), False
    for name, noise, guided in (
        ("stride", 0.0, False),
        ("guided", 0.0, True),
        ("random", 1.0, False),
    ):
        level, uneven = rate_ratio(noise, guided, 300, args.seed)
        print(f"{name}: {level:,.0f} steps/s level, {uneven:,.0f} on courses: {uneven / level:.2f}")
    grounds = {"course's end": Terrain.course(args.seed), "rubble": rubble(args.seed)}
    print(f"{'':26} depth, mm  pull, N work/median  endings")
    for name, terrain in grounds.items() if args.steps else ():
        for action in ACTIONS:
            steps = args.steps // (len(grounds) * len(ACTIONS))
            depth, pull, work, endings = hostile(terrain, (200, 295), action, steps, args.seed)
            failed |= depth > MAX_DEPTH or pull > MAX_PULL or endings["diverged"] > 0
            print(
                f"{name + ', ' + action:26}{1e3 * depth:10.3f}{pull:9.1g}{work:12.1f}",
                dict(endings),
            )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
