"""Train on a reward of your own: here, a bonus for keeping the arms' torques small.

python own_reward.py [STEPS]
"""

import sys

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper, VecMonitor, VecNormalize

from stridegym.agents import make_sb3_env
from stridegym.core import anatomy

ARMS = [i for i, joint in enumerate(anatomy.JOINTS) if joint.endswith(("shoulder", "elbow"))]


class RelaxedArms(VecEnvWrapper):
    """Adds a term for all runners at once. Keep terms positive, or falling early would pay."""

    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        arms = actions.reshape(self.num_envs, -1, len(anatomy.JOINTS))[:, :, ARMS]
        self.bonus = 0.2 * np.exp(-np.mean(arms**2, axis=(1, 2)) / 0.2**2)
        self.venv.step_async(actions)

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards + self.bonus, dones, infos


steps = int(sys.argv[1]) if len(sys.argv) > 1 else 700_000

# The built-in terms need only a weight. The monitor goes outside, to count the bonus too.
runners = make_sb3_env(num_envs=256, seed=0, reward_weights={"pose": 0.3, "effort": 0.0})
env = VecNormalize(VecMonitor(RelaxedArms(runners.unwrapped)), gamma=0.96)
model = PPO(
    "MlpPolicy",
    env,
    learning_rate=lambda remaining: 1e-4 + 9e-4 * max(remaining, 0),
    n_steps=16,
    batch_size=512,
    n_epochs=4,
    gamma=0.96,
    gae_lambda=0.9,
    policy_kwargs={"net_arch": [128, 128], "log_std_init": -1.6},
    seed=0,
    device="cpu",
).learn(steps)
print(f"Mean return while exploring: {np.mean([e['r'] for e in model.ep_info_buffer]):.1f}")
