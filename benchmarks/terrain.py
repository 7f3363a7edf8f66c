"""RunnerTerrain-v0: a batch's rate on courses against that on level ground, and distances.

    python benchmarks/terrain.py rates
    python benchmarks/terrain.py distances

Each exits with 1 if it misses its bound. Rates include resets, new courses and the scan.
"""

import argparse
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from stridegym import configs
from stridegym.agents import Policy, load_policy

COURSE, RUNNER = "stridegym/RunnerTerrain-v0", "stridegym/Runner-v0"
BATCH, STEPS = 256, 200
LEAST_RATE, LEAST_MEDIAN, LEAST_GAIN = 0.6, 70.0, 1.5


def timer(env_id: str, terrain: str, running: bool) -> Callable[[], float]:
    """Times a replay of the policy's actions, or of random ones, from all along the ground."""
    envs = gym.make_vec(env_id, BATCH, terrain=terrain, start_x=(0.0, 250.0))
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, *envs.action_space.shape))
    if running:
        policy, (observations, _) = load_policy("ppo", envs), envs.reset(seed=0)
        for action in actions:
            action[:] = policy(observations)
            observations = envs.step(action)[0]

    def rate() -> float:
        envs.reset(seed=0)
        start = time.process_time()
        for action in actions:
            envs.step(action)
        return BATCH * STEPS / (time.process_time() - start)

    return rate


def rates(rounds: int) -> bool:
    print("| Task | Actions | Level, steps/s | Courses | Ratio |\n|---|---|--:|--:|--:|")
    ratios = []
    for env_id, running in ((COURSE, True), (COURSE, False), (RUNNER, True), (RUNNER, False)):
        timers = [timer(env_id, terrain, running) for terrain in ("level", "course")]
        level, uneven = np.transpose([[rate() for rate in timers] for _ in range(rounds)])
        ratios.append(statistics.median(uneven / level))
        print(
            f"| {env_id} | {'ppo' if running else 'random'} | {np.median(level):,.0f} "
            f"| {np.median(uneven):,.0f} | {ratios[-1]:.2f} |",
            flush=True,
        )
    return min(ratios) >= LEAST_RATE


def median_distance(name: str, episodes: int, seed: int) -> float:
    """Of a shipped policy, from the start of the courses of `seed` and on."""
    policy = Policy.load(configs.presets("policies")[name])
    envs = gym.make_vec(COURSE, episodes, **policy.interface.settings)
    observations, running = envs.reset(seed=seed)[0], np.ones(episodes, bool)
    found, reasons = np.zeros(episodes), Counter[str]()
    while running.any():
        observations, _, terminated, truncated, info = envs.step(policy(observations))
        ended = running & (terminated | truncated)
        found[ended] = info["distance"][ended]
        reasons.update(info["reason"][ended])
        running &= ~ended
    low, median, high = np.percentile(found, (25, 50, 75))
    print(f"{name}: median {median:.0f} m, quartiles {low:.0f} and {high:.0f} m; {dict(reasons)}")
    return median


def distances(episodes: int, seed: int) -> bool:
    seeing, blind = (median_distance(f"ppo-terrain{end}", episodes, seed) for end in ("", "-blind"))
    print(f"The scan takes it {seeing / blind:.2f} times as far.")
    return seeing >= max(LEAST_MEDIAN, LEAST_GAIN * blind)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("rates", "distances"))
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    met = rates(args.rounds) if args.what == "rates" else distances(args.episodes, args.seed)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
