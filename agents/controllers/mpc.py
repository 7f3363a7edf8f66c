"""Model-predictive control: receding-horizon iLQR through impacts, within the torque limits."""

from dataclasses import dataclass

import numpy as np

from stridegym.agents.controllers import ilqr
from stridegym.agents.controllers.controller import NotApplicableError, require_torques
from stridegym.agents.controllers.tracking import JOINTS, TrackingProblem
from stridegym.core.errors import SolveError
from stridegym.core.settings import build, setting
from stridegym.envs import RunnerEnv


@dataclass(frozen=True)
class MpcSettings:
    """Errors are measured as their cost for one frame, in the weights of `lqr`."""

    horizon: int = setting(20, "Frames that a plan looks ahead", 1, 600)
    iterations: int = setting(1, "The most iterations of iLQR for one action", 1, 1000)
    surprise: float = setting(10.0, "Plan again once the state is this far from the plan", 0.0)
    tolerance: float = setting(20.0, "Plan on while an iteration promises to save this much", 0.0)
    staleness: float = setting(4.0, "Renew a knot's Jacobian once it has moved this far", 0.0)
    interval: int = setting(5, "The most frames between iterations", 1)


class MpcController:
    """Keeps a plan, and improves it a little whenever there is something to gain.

    Between iterations it applies the plan's own feedback. It knows the true ground, but only
    the nominal body, and nothing of pushes, delays or commands to come. Work is limited by counts,
    never by the clock, so that results repeat.

    Args:
        env: The environment, without wrappers.
        **settings: The fields of `MpcSettings`.
    """

    reads_state = True

    def __init__(self, env: RunnerEnv, **settings: float) -> None:
        require_torques(env, "mpc")
        if env.task.action_span != "frame":
            raise NotApplicableError(
                "mpc plans frame by frame, so it cannot act once a footstep. Use lqr."
            )
        self._env, self.settings = env, build(MpcSettings, settings, "mpc")
        self._problem = TrackingProblem(env, self.settings.horizon, self.settings.staleness)
        self.reset()

    def reset(self) -> None:
        """Drop the plan."""
        self._plan: ilqr.Plan | None = None
        self._frames_to_wait = 0

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        problem, simulator = self._problem, self._env.simulator
        state = np.concatenate([simulator.q, simulator.v])
        if self._plan is None:
            plan = ilqr.follow(problem, state, problem.restart())
        else:
            plan = problem.shift(self._plan)
        self._frames_to_wait -= 1
        error = state - plan.states[0]
        if self._frames_to_wait <= 0 or error @ problem.state_cost @ error > self.settings.surprise:
            plan = self._improved(state, plan)
        self._plan = plan
        control = plan.controls[0] + plan.gains[0] @ (state - plan.states[0])
        torques = control.reshape(-1, JOINTS)
        if self._env.task.add_stride_torques or self._env.task.stiffness:
            torques = torques - problem.added_torques(state, problem.step(state[None], control)[0])
        return self._env.torque_to_action(torques)

    def _improved(self, state: np.ndarray, plan: ilqr.Plan) -> ilqr.Plan:
        self._problem.aim()
        self._frames_to_wait = 1
        for _ in range(self.settings.iterations):
            try:
                iteration = ilqr.iterate(self._problem, state, plan)
            except SolveError:
                return self._problem.restart()
            if not np.isfinite(iteration.cost):
                return self._problem.restart()
            plan = iteration.plan
            if iteration.predicted < self.settings.tolerance:
                self._frames_to_wait = self.settings.interval
                break
        return plan
