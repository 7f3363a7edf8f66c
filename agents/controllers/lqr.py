"""Periodic LQR about the stride."""

from functools import lru_cache

import numpy as np

from stridegym.agents.controllers.controller import NotApplicableError, require_torques
from stridegym.core import Stride
from stridegym.core.strides.feedback import Feedback
from stridegym.envs import RunnerEnv


@lru_cache(maxsize=32)
def feedback_about(stride: Stride, held: bool) -> Feedback:
    """The gains of a stride, shared between controllers."""
    return Feedback.about(stride, held)


class LqrController:
    """The stride's torques, plus a gain for each frame times the error in the true state."""

    reads_state = True

    def __init__(self, env: RunnerEnv) -> None:
        require_torques(env, "lqr")
        if env.task.action_span != "frame":
            raise NotApplicableError("This acts once a frame. For footsteps use StepLqrController.")
        self._env = env
        held = env.task.control_points == 1
        self._feedback = {stride: feedback_about(stride, held) for stride in env.setup.strides}

    def reset(self) -> None:
        """There is nothing to forget."""

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        env = self._env
        q, v = env.reference_state()
        error = np.concatenate([env.simulator.q - q, env.simulator.v - v])
        torques = np.zeros_like(env.setup.strides[0].torques[0])
        for stride, weight in env.blended_strides():
            frame = stride.frame_at(env.phase)
            torques += weight * (self._feedback[stride].gains[frame] @ error).reshape(2, -1)
            if not env.task.add_stride_torques:
                torques += weight * stride.torques[frame]
        return env.torque_to_action(torques)
