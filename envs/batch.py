"""Any number of runners and the kernel that steps them. Every environment class wraps one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from stridegym.core import Model
from stridegym.core.engine import sheet, stepper
from stridegym.core.engine.body import Structure, parameters
from stridegym.core.engine.program import program
from stridegym.core.engine.routines import Variant
from stridegym.core.engine.sheet import LANES, NOW
from stridegym.core.errors import InputError
from stridegym.core.settings import build, setting
from stridegym.core.simulator import checked_array
from stridegym.envs import spaces, tables
from stridegym.envs.kernel import layout
from stridegym.envs.kernel.sharing import work
from stridegym.envs.task import Setup
from stridegym.envs.workers import Workers

MAX_RUNNERS = 1 << 20
MAX_THREADS = 256


@dataclass(frozen=True)
class ResetOptions:
    """The keys of `reset(options=...)`. They hold for that reset only."""

    phase: float | None = setting(
        None, "Start at the action boundary nearest this phase", -1e6, 1e6
    )
    noise: float | None = setting(None, "In place of `start_noise`", 0.0, 0.5)
    speed: float | None = setting(None, "The first commanded speed, m/s")
    q: tuple[float, ...] | None = setting(None, "Start from these coordinates")
    v: tuple[float, ...] | None = setting(None, "Start from these velocities")


class RunnerBatch:
    """Owns the kernel's arrays. Its outputs, in `world`, are overwritten by the next call."""

    def __init__(
        self,
        setup: Setup,
        count: int,
        threads: int = 1,
        max_steps: int = 0,
        autoreset: int = layout.NO_AUTORESET,
    ) -> None:
        for name, value, most in (
            ("num_envs", count, MAX_RUNNERS),
            ("num_threads", threads, MAX_THREADS),
        ):
            if not isinstance(value, int | np.integer) or not 1 <= value <= most:
                raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
        if len(setup.bodies) not in (1, count):
            raise InputError(f"Give one body, or one for each of the {count} runners.")
        structures = {Structure.of(body) for body in setup.bodies}
        # Only what is zero in every body may drop out of the shared code.
        zeros = set.intersection(*(set(structure.zeros) for structure in structures))
        structure = replace(structures.pop(), zeros=tuple(sorted(zeros)))

        self.setup, self.count = setup, int(count)
        self.threads = min(int(threads), math.ceil(count / LANES))
        self.variant = Variant(structure, max(setup.task.control_points, 2))
        self.action_frames = tables.action_frames(setup)
        self.observation_space = spaces.observation_space(setup)
        self.action_space = spaces.action_space(setup)
        self.has_started = False
        blocks = sheet.allocate(count)
        strides, table = tables.pack_strides(setup.strides)
        self._attach(
            blocks=blocks,
            rules=tables.pack_rules(setup, max_steps, autoreset),
            runners=np.zeros(count, layout.RUNNER),
            strides=strides,
            table=table,
            mass_basis=tables.pack_mass_basis(setup),
            actions=np.zeros((count, *self.action_space.shape)),
            points=np.zeros((count, self.variant.control_points * layout.JOINTS)),
            observations=np.zeros((2, count, *self.observation_space.shape), np.float32),
            reports=np.zeros((2, layout.REPORT_ROWS, count)),
            rewards=np.zeros(count),
            endings=np.zeros((2, count), bool),
            job=np.zeros(layout.CLAIMS + layout.LINE * len(blocks), np.int64),
        )
        runners = self.world.runners
        runners["body"], runners["mass_scales"] = np.arange(count) % len(setup.bodies), 1.0
        runners["random"] = np.random.default_rng().integers(2**64, size=count, dtype=np.uint64)
        self._set_start(ResetOptions())
        # Spare lanes get a body too, so that they compute with ordinary numbers.
        values = np.array([parameters(body) for body in setup.bodies])
        lanes = np.arange(len(blocks) * LANES).reshape(-1, LANES) % len(values)
        for row, column in enumerate(values.T):
            blocks[:, sheet.BODY + row] = column[lanes]

    def _attach(self, **arrays: np.ndarray) -> None:
        self.world = layout.World(program(self.variant, lanes=self.count > 1), **arrays)
        self._workers = Workers(self.world, self.threads)
        # Typing the arguments anew at each call would cost a tenth of a single runner's step.
        self._work = work.compile((numba.typeof(self.world), *[numba.int64] * 5))

    def __getstate__(self) -> dict[str, Any]:
        arrays = self.world._asdict()
        del arrays["code"]
        return {**self.__dict__, "world": arrays, "_workers": None, "_work": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        blocks = sheet.allocate(self.count)
        blocks[:] = state["world"]["blocks"]
        self._attach(**{**state["world"], "blocks": blocks})

    def column(self, index: int) -> np.ndarray:
        """One runner's column of the sheet."""
        return self.world.blocks[index // LANES, :, index % LANES]

    def model(self, index: int) -> Model:
        """One runner's body in its present episode."""
        task, runner = self.setup.task, self.world.runners[index]
        body = self.setup.bodies[runner["body"]]
        if task.mass_variation:
            body = tables.with_masses(body, runner["mass_scales"])
        if task.friction:
            body = replace(body, friction=float(self.column(index)[sheet.FRICTION]))
        return body

    def rows(self, first: int, count: int) -> np.ndarray:
        """A copy of some rows of the sheet, with a row for each runner."""
        lanes_last = self.world.blocks[:, first : first + count]
        return lanes_last.transpose(0, 2, 1).reshape(-1, count)[: self.count].copy()

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: ArrayLike = True,
    ) -> None:
        """Start new episodes for the runners in `mask`. A seed of None continues the stream."""
        start = self._checked(options) if options else None
        endings = self.world.endings
        endings[0] = mask  # the kernel takes it from here
        for index, seed in enumerate(seeds or ()):
            if seed is not None and endings[0, index]:
                state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
                self.world.runners["random"][index] = state[0]
        if start:
            self._set_start(start)
        self._run(layout.RESET_JOB)
        self.has_started = True
        if start:
            self._set_start(ResetOptions())
            if start.q or start.v:
                self._place(start, np.flatnonzero(endings[0]))

    def _checked(self, options: Mapping[str, Any]) -> ResetOptions:
        start = build(ResetOptions, options, "reset options")
        for name in ("q", "v"):
            if getattr(start, name) is not None:
                checked_array(getattr(start, name), name, (layout.DOF,))
        return replace(
            start, speed=None if start.speed is None else self.checked_speed(start.speed)
        )

    def checked_speed(self, speed: float) -> float:
        """A commanded speed, if the strides cover it."""
        low, high = self.setup.strides[0].speed, self.setup.strides[-1].speed
        if not low - 0.01 <= speed <= high + 0.01:
            reach = f"The strides of this environment cover {low:.2f} to {high:.2f} m/s."
            if low == high:
                reach = f"This environment has one stride, at {low:.2f} m/s. Use RunnerSpeed-v0."
            raise InputError(f"A commanded speed of {speed} is out of range. {reach}")
        return min(max(speed, low), high)

    def _set_start(self, start: ResetOptions) -> None:
        runners = self.world.runners
        runners["start_phase"] = np.nan if start.phase is None else start.phase % 1.0
        runners["start_speed"] = np.nan if start.speed is None else start.speed
        runners["start_noise"] = self.setup.task.start_noise if start.noise is None else start.noise

    def _place(self, start: ResetOptions, indices: np.ndarray) -> None:
        for index in indices:
            s = self.column(index)
            for first, values in ((NOW.q, start.q), (NOW.v, start.v)):
                if values:
                    s[first : first + layout.DOF] = values
            s[sheet.MODES : sheet.MODES + 2] = 0.0
            self.world.runners["start_x"][index] = s[NOW.q]
            self.push(index, 0.0, 0.0)
        self._run(layout.OBSERVE_JOB)

    def push(self, index: int, x: float, y: float) -> None:
        """Apply an impulse to one runner's trunk, and bring its contacts up to date."""
        stepper.advance(self.world.code, self.world.blocks[index // LANES], index % LANES, 0, x, y)
        if x or y:
            runner = self.world.runners[index]
            runner["push"], runner["last_push"] = (x, y), runner["frames"]

    def set_actions(self, actions: ArrayLike, shape: tuple[int, ...]) -> None:
        """Take the next actions, which the caller gives in this shape."""
        try:
            array = np.asarray(actions)
            if array.shape == shape:
                self.world.actions[...] = array
                return
        except (TypeError, ValueError):
            raise InputError(f"An action must be an array of numbers, not {actions!r}.") from None
        raise InputError(f"The action has shape {array.shape}, but must have shape {shape}.")

    def step(self, first_frame: int = 0, last_frame: int | None = None) -> None:
        """Carry out the actions, or some of their frames."""
        if not self.has_started:
            raise InputError("There is no episode to step. Call reset() first.")
        if not self._run(layout.STEP_JOB, first_frame, last_frame or self.action_frames):
            runner, entry = np.argwhere(np.isnan(self.world.actions))[0]
            whose = f" of environment {runner}" if self.count > 1 else ""
            raise InputError(
                f"The action{whose} holds NaN at index {entry}. Nothing was stepped; "
                "check the policy that produced it."
            )

    def _run(self, kind: int, first_frame: int = 0, last_frame: int = 0) -> bool:
        if self.threads > 1:
            self._workers.wake()
        return self._work(self.world, 0, self.threads, kind, first_frame, last_frame)

    def close(self) -> None:
        """Stop the threads."""
        self._workers.close()
