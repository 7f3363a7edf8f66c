"""Periodic LQR for a runner with muscles."""

import numpy as np

from stridegym.agents.controllers.controller import NotApplicableError, require_stride
from stridegym.agents.controllers.lqr import feedback_about
from stridegym.core.strides.vectors import split_controls
from stridegym.envs import RunnerEnv


class MuscleLqrController:
    """As `LqrController`, with the muscles' state among the errors and their excitations among
    the controls."""

    reads_state = True

    def __init__(self, env: RunnerEnv) -> None:
        require_stride(env, "lqr")
        if env.setup.strides[0].model.muscle_names != env.body.muscle_names:
            raise NotApplicableError("lqr needs a stride that was solved for the body's muscles.")
        self._env = env
        self._gains = {stride: feedback_about(stride, True).gains for stride in env.setup.strides}

    def reset(self) -> None:
        """There is nothing to forget."""

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        env, simulator = self._env, self._env.simulator
        blend = [(s, s.frame_at(env.phase), weight) for s, weight in env.blended_strides()]
        muscles = sum(weight * s.muscle_states[frame] for s, frame, weight in blend)
        q, v = env.reference_state()
        error = np.hstack([simulator.q - q, simulator.v - v, *(simulator.muscle_state - muscles)])
        parts = [w * (s.controls[frame] + self._gains[s][frame] @ error) for s, frame, w in blend]
        torques, excitation = split_controls(np.sum(parts, axis=0))
        return env.excitation_to_action(excitation, torques.mean(axis=0))
