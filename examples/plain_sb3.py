"""Train with stable-baselines3 alone. Nothing of stridegym is used but the id.

python plain_sb3.py [STEPS], then: stridegym bench plain_sb3/model.zip
"""

import sys
from pathlib import Path

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 700_000
folder = Path("plain_sb3")
folder.mkdir()

env = VecNormalize(make_vec_env("stridegym:stridegym/Runner-v0", n_envs=32, seed=0), gamma=0.96)
model = PPO(
    "MlpPolicy",
    env,
    learning_rate=lambda remaining: 1e-4 + 9e-4 * max(remaining, 0),
    n_steps=128,
    batch_size=512,
    n_epochs=4,
    gamma=0.96,
    gae_lambda=0.9,
    # An action of 1 is a joint's full torque, so the default noise of 1 would only thrash.
    policy_kwargs={"net_arch": [128, 128], "log_std_init": -1.6},
    seed=0,
    device="cpu",
).learn(steps)
model.save(folder / "model.zip")
env.save(str(folder / "vecnormalize.pkl"))

env.training = False
returns, lengths = evaluate_policy(model, env, n_eval_episodes=32, return_episode_rewards=True)
print(f"{lengths.count(1000)} of 32 episodes ran to the end; mean return {sum(returns) / 32:.0f}")
