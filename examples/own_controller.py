"""Put a controller of your own on the scoreboard.

Run this file, or from its folder: stridegym bench pd own_controller:SoftSprings
"""

import gymnasium as gym
import numpy as np

from stridegym.agents.scoreboard import benchmark


class SoftSprings:
    """The stride's torques, and a soft spring and damper toward the stride at each joint."""

    reads_state = True  # the scoreboard marks controllers that look into the simulator

    def __init__(self, env: gym.Env) -> None:
        self.runner = env.unwrapped
        # Neck, then shoulder and elbow twice, then hip, knee and ankle twice, in N m/rad. The
        # foot is so light that a stiff ankle would be unstable at 60 Hz.
        self.stiffness = np.array([20, *[30, 15] * 2, *[300, 100, 5] * 2])

    def reset(self) -> None:
        """Called after each reset of the environment. Clear any memory here."""

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        runner = self.runner
        q, v = runner.reference_state()
        error = q - runner.simulator.q + 0.03 * (v - runner.simulator.v)
        correction = runner.torque_to_action(self.stiffness * error[3:])
        return runner.reference_action() + correction


if __name__ == "__main__":
    print(benchmark(["replay", "pd", SoftSprings], "Runner-v0", episodes=20, pushes=False))
