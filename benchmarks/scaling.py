"""Each task's time and memory for a runner as the batch grows, and its memory over many steps.

Actions are random, and there is one thread. Exits with 1 if a runner's time in any batch is more
than 1.25 times that in the smallest, if it takes more bytes there, or if the process grows.
"""

import argparse
import gc
import math
import statistics
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import stridegym

SIZES = (256, 2048, 16_384)
MOST_SLOWDOWN, MOST_GROWTH = 1.25, 1.0  # a ratio; MB


class Batch:
    """Under random actions, in its steady mix of young and old episodes."""

    def __init__(self, env_id: str, count: int) -> None:
        self.envs: Any = gym.make_vec(env_id, count)
        self.envs.reset(seed=0)
        self.rng = np.random.default_rng(0)
        self.frames = round(60 / self.envs.metadata["render_fps"])
        for _ in range(math.ceil(12 / self.frames)):
            self.step()

    def step(self) -> float:
        """The processor's seconds for each runner."""
        actions = 2 * self.rng.random(self.envs.action_space.shape, np.float32) - 1
        start = time.process_time()
        self.envs.step(actions)
        return (time.process_time() - start) / self.envs.num_envs

    def time_over(self, frames: int) -> float:
        steps = math.ceil(frames / self.frames / self.envs.num_envs)
        return statistics.fmean(self.step() for _ in range(steps))


def bytes_per_runner(env_id: str, count: int) -> float:
    """All that a batch holds, its outputs and its share of the fixed tables included."""
    gc.collect()
    tracemalloc.start()
    envs = gym.make_vec(env_id, count)
    outputs = envs.reset()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del outputs
    return held / count


def resident_megabytes() -> float:
    """Now, where the system tells; otherwise at the peak, which hides a small leak."""
    import resource

    if (pages := Path("/proc/self/statm")).exists():
        return int(pages.read_text().split()[1]) * resource.getpagesize() / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(env_id: str, rounds: int, frames: int) -> bool:
    small = Batch(env_id, SIZES[0])
    small.time_over(20_000)
    before = resident_megabytes()
    small.time_over(frames)
    growth = resident_megabytes() - before

    batches = [Batch(env_id, count) for count in SIZES]
    times = np.array([[batch.time_over(SIZES[-1]) for batch in batches] for _ in range(rounds)])
    ratios = np.median(times[:, 1:] / times[:, :1], axis=0)
    del batches
    held = [bytes_per_runner(env_id, count) for count in (SIZES[0], SIZES[-1])]
    met = ratios.max() <= MOST_SLOWDOWN and held[1] <= held[0] and growth <= MOST_GROWTH
    figures = [f"{np.median(times[:, 0]) * 1e6:.1f}", *(f"{ratio:.2f}" for ratio in ratios)]
    figures += [*(f"{size / 1000:.1f}" for size in held), f"{growth:.1f}"]
    print(f"| {env_id.split('/')[1]} | {' | '.join(figures)} |{'' if met else ' FAIL'}", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ids", nargs="*", default=list(stridegym.ENVIRONMENTS))
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--frames", type=int, default=1_000_000, help="to look for growth over")
    args = parser.parse_args()
    heads = [f"µs a step, of {SIZES[0]}", *(f"Of {count:,}, over that" for count in SIZES[1:])]
    heads += [f"kB a runner, of {SIZES[0]}", f"Of {SIZES[-1]:,}", "Growth, MB"]
    print(f"| Task | {' | '.join(heads)} |\n|---|{'--:|' * len(heads)}")
    met = [measure(env_id, args.rounds, args.frames) for env_id in args.ids]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
