"""An action of a few numbers: the gains of synergies."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from stridegym.core.body.anatomy import JOINTS
from stridegym.core.errors import InputError
from stridegym.core.settings import setting
from stridegym.core.synergies import Synergies
from stridegym.envs.terms.actions import Torques
from stridegym.envs.terms.runner import Runner
from stridegym.envs.terms.term import Action

if TYPE_CHECKING:
    from stridegym.envs.task import Setup

_ROWS = 1024  # in a cycle; so many that the nearest will do


class SynergyGains(Torques):
    """For each side, how much more or less of each synergy to add to the stride's joint angles.
    The impedance pulls toward the sum."""

    name = "synergies"
    settings: ClassVar = {"reach": setting(0.25, "rad RMS for an action of 1", 1e-3, 3.0)}

    def synergies(self) -> Synergies:
        """A subclass with a name of its own may give others, fitted with shared or near delays."""
        return Synergies.builtin()

    @cached_property
    def patterns(self) -> np.ndarray:
        """A row a phase; for each joint in turn, a column a source."""
        return self.synergies().patterns(np.arange(_ROWS + 1) / _ROWS).reshape(_ROWS + 1, -1).copy()

    @property
    def sources(self) -> range:
        return range(self.patterns.shape[1] // len(JOINTS))

    def check(self, setup: "Setup") -> None:
        super().check(setup)
        if not setup.task.stiffness:
            raise InputError(
                f"The action {self.name!r} has no effect without stiffness. Give it some."
            )

    def actions(self, setup: "Setup") -> list[str]:
        return [f"{side}_synergy_{source + 1}" for side in "rl" for source in self.sources]

    def torque_scales(self, setup: "Setup") -> np.ndarray:
        return Action.torque_scales(self, setup)

    def act(self, runner: Runner, ops: Any) -> None:
        count, frames = runner.task.control_points, runner.setup.action_frames
        shares = np.linspace(0, 1, count).tolist() if count > 1 else [0.5]
        points = [self._torques(runner, ops, share * frames) for share in shares]
        runner.drive(points)
        self._keep(runner, points)

    def _torques(self, runner: Runner, ops: Any, frames_ahead: float) -> list[Any]:
        """What the impedance makes of the offsets to the joints' targets."""
        phase = runner.reference.ahead_frames(frames_ahead).phase
        row, torques = ops.row_of(self.patterns, ops.round(phase * _ROWS)), []
        for index, joint in enumerate(JOINTS):
            offset = 0.0
            for source in self.sources if joint[:2] in ("r_", "l_") else ():
                gain = runner.action[f"{joint[0]}_synergy_{source + 1}"]
                offset += gain * row[index * len(self.sources) + source]
            stiffness = runner.task.stiffness * runner.torque_limit[joint]
            torques.append(stiffness * runner.own.reach * offset)
        return torques
