"""A curriculum: each runner is pushed harder after a full episode, and more gently after a fall.

python curriculum.py [STEPS]
"""

import sys

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

from stridegym.agents import make_sb3_env

RUNNERS, RUNG, HARDEST = 128, 5.0, 60.0  # pushes in N s


class HarderPushes(BaseCallback):
    """Keeps a size of push for each runner."""

    def _on_training_start(self):
        self.pushes = np.zeros(self.training_env.num_envs)

    def _on_step(self):
        before = self.pushes.copy()
        for index in np.flatnonzero(self.locals["dones"]):
            lasted = self.locals["infos"][index]["TimeLimit.truncated"]
            self.pushes[index] = np.clip(before[index] + (RUNG if lasted else -RUNG), 0, HARDEST)
        changed = self.pushes != before
        for size in np.unique(self.pushes[changed]):
            runners = np.flatnonzero(changed & (self.pushes == size))
            self.training_env.env_method("configure", indices=runners, push_impulse=(0, size))
        return True


steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
runners = make_sb3_env("RunnerGuided-v0", RUNNERS, seed=0, max_episode_steps=300)
model = PPO(
    "MlpPolicy",
    VecNormalize(runners, gamma=0.96),
    learning_rate=1e-3,
    n_steps=16,
    batch_size=512,
    n_epochs=4,
    gamma=0.96,
    gae_lambda=0.9,
    policy_kwargs={"log_std_init": -1.0},
    seed=0,
    device="cpu",
)
model.learn(steps, callback=(curriculum := HarderPushes()))
print(f"The runners' largest pushes have a mean of {curriculum.pushes.mean():.0f} N s.")
