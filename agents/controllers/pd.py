"""The classical baselines: joint PD about the stride, alone and with Raibert's balance."""

import numpy as np

from stridegym.agents.controllers.controller import NotApplicableError, require_torques
from stridegym.agents.controllers.gains import GainLaw, shipped_gains
from stridegym.envs import RunnerEnv


class _GainController:
    reads_state = False

    def __init__(self, env: RunnerEnv, name: str) -> None:
        require_torques(env, name)
        self._env = env
        self._law = GainLaw(env.setup, [shipped_gains(name, env.setup)])

    def reset(self) -> None:
        """There is nothing to forget."""

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        action = self._env.reference_action().astype(float)
        correction = self._law(observation[None])[0]
        action[: len(correction)] += correction
        return action.clip(-1.0, 1.0).astype(np.float32)


class PdController(_GainController):
    """The stride's torques, and at each joint a spring and a damper on that joint's own error."""

    def __init__(self, env: RunnerEnv) -> None:
        if env.task.action_span != "frame":
            raise NotApplicableError(
                "pd must act once a frame. With one action a footstep, the task's own impedance "
                "is the joint PD, so use replay."
            )
        super().__init__(env, "pd")


class RaibertController(_GainController):
    """PD with the three parts of Marc Raibert's control of hopping robots.

    The swing leg places its foot by the error in speed, the stance hip rights the trunk, and the
    stance knee and ankle thrust by the errors in height and speed. With one action a footstep,
    the three are set just before touchdown, and the task's impedance is the PD.
    """

    def __init__(self, env: RunnerEnv) -> None:
        super().__init__(env, "raibert")
