"""The floor of the scoreboard: no feedback at all."""

import numpy as np

from stridegym.agents.controllers.controller import require_stride
from stridegym.envs import RunnerEnv


class ReplayController:
    """The stride's own torques, by the clock."""

    reads_state = False

    def __init__(self, env: RunnerEnv) -> None:
        require_stride(env, "replay")
        self._env = env

    def reset(self) -> None:
        """There is nothing to forget."""

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        return self._env.reference_action()
