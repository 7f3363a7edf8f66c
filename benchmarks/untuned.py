"""How stable-baselines3 learns RunnerGuided-v0 with no settings and no wrappers.

The score is the mean return of the policy without its noise, on episodes that training never met.
"""

import argparse
import time

import gymnasium as gym
import numpy as np
import stable_baselines3

from stridegym.envs import RunnerVectorEnv

ENV_ID = "stridegym/RunnerGuided-v0"
EPISODES, FIRST_SEED, INTERVAL = 32, 1_000_000, 24 * 2048


def score(model: stable_baselines3.PPO | stable_baselines3.SAC) -> tuple[float, int]:
    """The mean return, and how many episodes reached the time limit."""
    envs = gym.make_vec(ENV_ID, EPISODES)
    assert isinstance(envs, RunnerVectorEnv)
    observations, _ = envs.reset(seed=FIRST_SEED)
    running, total = np.ones(EPISODES, bool), 0.0
    for _ in range(envs.max_episode_steps or 0):
        actions, _ = model.predict(observations, deterministic=True)
        observations, rewards, terminated, _, _ = envs.step(actions)
        total += rewards @ running
        running &= ~terminated
    return total / EPISODES, int(running.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algo", choices=["PPO", "SAC"], default="PPO")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--steps", type=int, default=6 * INTERVAL)
    parser.add_argument("--interval", type=int, default=INTERVAL)
    args = parser.parse_args()
    for seed in args.seeds:
        model = getattr(stable_baselines3, args.algo)("MlpPolicy", gym.make(ENV_ID), seed=seed)
        start = time.process_time()
        while model.num_timesteps < args.steps:
            model.learn(args.interval, reset_num_timesteps=False)
            mean, full = score(model)
            print(
                f"{args.algo}, seed {seed}, step {model.num_timesteps:,}: return {mean:.0f}, "
                f"{full} of {EPISODES} full episodes, {time.process_time() - start:.0f} s of CPU",
                flush=True,
            )


if __name__ == "__main__":
    main()
