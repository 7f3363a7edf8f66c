"""One runner of a batch, from Python. A single environment is one, and a vector one has many."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stridegym.core import Model, Stride, Terrain
from stridegym.core.body import anatomy
from stridegym.core.body.anatomy import DOF, JOINTS, SEGMENTS
from stridegym.core.engine import sheet
from stridegym.core.engine.sheet import FRAME, NOW
from stridegym.core.errors import InputError
from stridegym.core.settings import number
from stridegym.core.simulator import checked_array
from stridegym.envs.batch import RunnerBatch
from stridegym.envs.configuring import configure
from stridegym.envs.fitting import fit_profile
from stridegym.envs.grounds import terrain_of
from stridegym.envs.kernel import layout
from stridegym.envs.options import checked_speed
from stridegym.envs.reference import Reference
from stridegym.envs.scene import Scene
from stridegym.envs.settings import LISTS, SETTINGS, SINGLES, Task
from stridegym.envs.task import KEYWORDS, Setup
from stridegym.envs.terms.disturbances import PUSH_MEMORY, with_masses
from stridegym.envs.terms.muscles import Excitations
from stridegym.envs.terms.terrain import scan, scanned_points


class Configurable:
    """Setting an attribute that is named like a setting is `configure`, so is never ignored."""

    def configure(self, **settings: Any) -> None:
        raise NotImplementedError

    @property
    def setup(self) -> Setup:
        raise NotImplementedError

    @property
    def task(self) -> Task:
        """The settings in force."""
        return self.setup.task

    @task.setter
    def task(self, task: Any) -> None:
        self.configure(task=task)

    @property
    def body(self) -> Model:
        """The nominal body."""
        return self.setup.bodies[0]

    @body.setter
    def body(self, body: Any) -> None:
        self.configure(body=body)

    def set_setting(self, name: str, value: Any) -> bool:
        """`configure` one setting. Returns False if the name is none."""
        if name in KEYWORDS:
            self.configure(**{name: value})
        return name in KEYWORDS


def _setting_attribute(name: str) -> property:
    return property(
        lambda self: getattr(self.task, name), lambda self, value: self.configure(**{name: value})
    )


# Subclasses may well have `action` or `rewards` of their own, so the lists are not attributes.
for _name in SETTINGS.keys() - LISTS.keys() - (SINGLES.keys() - {"clock"}):
    setattr(Configurable, _name, _setting_attribute(_name))


class Runner(Configurable):
    """Its reference, its settings, its torques and its picture."""

    def __init__(self, batch: RunnerBatch, index: int) -> None:
        self._batch, self._index = batch, index

    @property
    def setup(self) -> Setup:
        """The task, with its strides, bodies and terms."""
        return self._batch.setups[self._index]

    def configure(self, **settings: Any) -> None:
        """Change settings now. What is drawn for each episode changes from the next one.

        Raises:
            InputError: For a bad setting, or one that would change the spaces. Nothing changes.
        """
        configure(self._batch, settings, [self._index])

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each entry of the action is."""
        return tuple(self._batch.program.actions)

    @property
    def observation_slices(self) -> dict[str, slice]:
        """Where each term lies in the observation."""
        return self._batch.program.observation_slices

    @property
    def reasons(self) -> tuple[str, ...]:
        """The values of `info["reason"]`. With `numeric_info`, it is an index into these."""
        return self._batch.reasons

    @property
    def model(self) -> Model:
        """The body of this episode, with any variation of its masses and friction."""
        body = self.setup.bodies[self._index % len(self.setup.bodies)]
        if not self._batch.has_started:
            return body
        scales = [1 + self.recall(f"mass {name}") for name in SEGMENTS]
        if any(scale > 1 or scale < 1 for scale in scales):  # NaN without the term
            body = with_masses(body, scales)
        friction = float(self._batch.column(self._index)[sheet.FRICTION])
        return body if friction == body.friction else replace(body, friction=friction)

    @property
    def stride(self) -> Stride:
        """The stride that is followed; among several, the nearest to the commanded speed."""
        return max(self.blended_strides(), key=lambda pair: pair[1])[0]

    @stride.setter
    def stride(self, stride: Any) -> None:
        self.configure(stride=stride)

    @property
    def terrain(self) -> Terrain | None:
        """The ground of this episode; None is level. One that is set holds from the next."""
        return terrain_of(self._batch, self._index)

    @terrain.setter
    def terrain(self, terrain: Any) -> None:
        self.configure(terrain=terrain)

    @property
    def phase(self) -> float:
        """The reference's phase; NaN if the clock has none."""
        return self.recall("phase")

    @property
    def commanded_speed(self) -> float:
        """The reference's mean speed, m/s; NaN without a stride."""
        return self.recall("speed")

    @property
    def mirrored(self) -> bool:
        """Whether left and right are swapped in the last observation and the next action."""
        return bool(self._fixed(layout.MIRRORED))

    @property
    def time(self) -> float:
        """Since the episode began, s."""
        return self._fixed(layout.FRAMES) * FRAME

    @property
    def dt(self) -> float:
        """The duration of an action, s."""
        return self._batch.action_frames * FRAME

    def recall(self, name: str) -> float:
        """What the terms keep as `runner.memory[name]`; NaN if they keep no such thing."""
        row = self._batch.row_of(name)
        return math.nan if row is None else self._fixed(row)

    def _fixed(self, row: int) -> float:
        return self._batch.world.memory.item(
            self._index // sheet.LANES, row, self._index % sheet.LANES
        )

    def push(self, impulse: ArrayLike) -> None:
        """Apply an impulse (x, y), in N s, at the trunk's centre of mass."""
        self._batch.push(self._index, *checked_array(impulse, "impulse", (2,)))

    def command_speed(self, speed: float) -> None:
        """Take over the target of the commanded speed, for the rest of this episode."""
        speed = checked_speed(number(speed, "A commanded speed"), self.setup)
        for name, value in (("target_speed", speed), ("next_command", math.inf)):
            if (row := self._batch.row_of(name)) is not None:
                self._batch.memory(self._index)[row] = value

    def blended_strides(self) -> list[tuple[Stride, float]]:
        """The strides that make up the reference now, with weights that add up to one."""
        return self._reference().blend(self._speed_in_range())

    def reference_state(self) -> tuple[np.ndarray, np.ndarray]:
        """The reference's `q` and `v` now, placed at the runner's x and on the local ground."""
        state = self._reference().state(self._speed_in_range(), self.phase)
        state[0] = self._batch.column(self._index)[NOW.q]
        if self._batch.grounds and (terrain := self.terrain):
            state[1] += terrain.level(state[0])
        return state[:DOF], state[DOF:]

    def _reference(self) -> Reference:
        if not self.setup.strides:
            raise NoStrideError("This task has no stride, so no reference to follow.")
        return Reference.of(self.setup.strides)

    def _speed_in_range(self) -> float:
        return self.commanded_speed if self._batch.has_started else self.setup.strides[0].speed

    def reference_action(self) -> np.ndarray:
        """The stride's own controls for the coming action, as an action; zero without a stride."""
        if self.task.add_stride_torques or not self.setup.strides:
            return np.zeros(len(self._batch.program.actions), np.float32)
        frames, blend = np.arange(self._batch.action_frames), self.blended_strides()
        torques = sum(w * s.torques[(s.frame_at(self.phase) + frames) % s.frames] for s, w in blend)
        if self.body.muscles:
            excitation = sum(w * s.excitations[s.frame_at(self.phase)] for s, w in blend)
            return self.excitation_to_action(excitation, np.mean(torques, axis=(0, 1)))
        return self.torque_to_action(fit_profile(np.asarray(torques), self.task.control_points))

    def torque_to_action(self, torque: ArrayLike) -> np.ndarray:
        """The coming action for these N m: a row of joints to hold, or Bézier control points.

        Fewer rows than `control_points` give the same curve; more give the nearest one. The
        stride's torques and the impedance, if the task has them, come on top. It is clipped, and
        entries that are not torques are zero.
        """
        points, setup = np.atleast_2d(checked_array(torque, "torque")), self.setup
        if points.shape[1:] != (len(JOINTS),) or not len(points):
            raise InputError(f"torque has shape {np.shape(torque)}. Give rows of {len(JOINTS)}.")
        if len(points) != setup.task.control_points:
            points = fit_profile(points[None], setup.task.control_points)
        shares = self._mirrored(points / setup.action.torque_scales(setup))
        action = np.zeros(len(self._batch.program.actions), np.float32)
        action[: shares.size] = shares.clip(-1.0, 1.0).ravel()
        return action

    def excitation_to_action(self, excitation: ArrayLike, torque: ArrayLike) -> np.ndarray:
        """The coming action for each muscle's excitation and each joint's N m. It is clipped."""
        body, names = self.body, self.action_names
        if not isinstance(self.setup.action, Excitations):
            raise InputError(f"The action {self.task.action!r} is not made of excitations.")
        excitation = checked_array(excitation, "excitation", (len(body.muscles),))
        limits = np.where(body.torque_limits > 0, body.torque_limits, np.inf)
        shares = np.append(
            2 * excitation - 1, checked_array(torque, "torque", limits.shape) / limits
        )
        by_name = dict(zip((*body.muscle_names, *JOINTS), shares.clip(-1, 1).tolist(), strict=True))
        sides = map(anatomy.other_side, names) if self.mirrored else names
        return np.array([by_name.get(name, 0.0) for name in sides], np.float32)

    def action_to_torque(self, action: ArrayLike) -> np.ndarray:
        """The control points, in N m and a row each, that an action would have if taken now."""
        setup, size = self.setup, len(self._batch.program.actions)
        scales = setup.action.torque_scales(setup)
        shares = checked_array(action, "action", (size,))[: setup.task.control_points * len(JOINTS)]
        return self._mirrored(shares.clip(-1.0, 1.0).reshape(-1, len(JOINTS))) * scales

    def _mirrored(self, points: np.ndarray) -> np.ndarray:
        return points[:, anatomy.MIRROR_JOINTS] if self.mirrored else points

    def scene(self) -> Scene:
        """What there is to draw now."""
        s, m, strides = (
            self._batch.column(self._index),
            self._batch.memory(self._index),
            self.setup.strides,
        )
        pushed = m[layout.PUSH_FRAME] >= max(m[layout.FRAMES] - round(PUSH_MEMORY / FRAME), 0)
        ghost = self.reference_state()[0] if strides else None
        scene = Scene(
            model=self.setup.bodies[self._index % len(self.setup.bodies)],
            q=s[NOW.q : NOW.q + DOF].copy(),
            ghost=ghost,
            sole_forces=s[NOW.force : NOW.force + 4].reshape(2, 2).copy(),
            time=self.time,
            speed=float(s[sheet.CENTER_VELOCITY]),
            commanded_speed=self.commanded_speed if len(strides) > 1 else None,
            push=(m[layout.PUSH], m[layout.PUSH + 1])
            if pushed and m[layout.PUSH :][:2].any()
            else None,
            terrain=self.terrain,
            activation=s[sheet.NOW_MUSCLES.state :][: len(self.body.muscles)].copy(),
        )
        if self.reasons[int(m[layout.REASON])] != "diverged":
            return self._on_terrain(scene, scene.terrain) if scene.terrain else scene
        stand_in = np.nan_to_num(np.eye(DOF)[1] if ghost is None else ghost, posinf=0, neginf=0)
        return replace(scene, q=stand_in, ghost=None, sole_forces=None, speed=None, activation=None)

    def _on_terrain(self, scene: Scene, terrain: Terrain) -> Scene:
        s, points = self._batch.column(self._index), None
        normals = np.array([s[leg + sheet.LEG.normal :][:2] for leg in sheet.LEGS])
        if scan in self.setup.terms.values() and self._batch.has_started:
            rows = self._batch.program.observation_rows[self.observation_slices[scan.name]]
            points = scanned_points(self.setup, self._batch.memory(self._index)[rows])
            points += (scene.q[0], terrain.level(scene.q[0]))
        return replace(scene, sole_normals=normals, scan=points)


class NoStrideError(InputError, AttributeError):
    """A task without a stride was asked for its reference. `hasattr` takes it as a no."""
