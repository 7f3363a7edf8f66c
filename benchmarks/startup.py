"""Time from the start of a process to its first step, against Walker2d-v5's (`peers` extra)."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

PROGRAM = """
import sys, gymnasium as gym
env = gym.make(sys.argv[1])
env.reset(seed=0)
env.step(env.action_space.sample())
"""
OURS, PEER = "stridegym:stridegym/Runner-v0", "Walker2d-v5"


def children_time() -> float:
    return sum(os.times()[2:4])


def first_step(env_id: str, cache: str, clock: Callable[[], float]) -> float:
    start = clock()
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", PROGRAM, env_id], env=environment, check=True)
    return clock() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--busy", action="store_true", help="for a machine in use: processor time")
    args = parser.parse_args()
    clock = children_time if args.busy else time.perf_counter
    pairs: dict[str, list[tuple[float, float]]] = {"cold": [], "warm": []}
    for _ in range(args.rounds):
        with tempfile.TemporaryDirectory() as cache:
            for times in pairs.values():
                before, ours, after = (
                    first_step(each, cache, clock) for each in (PEER, OURS, PEER)
                )
                times.append((ours, (before + after) / 2))
    print(f"| Cache | stridegym, s | {PEER}, s | Ratio |\n|---|--:|--:|--:|")
    for kind, times in pairs.items():
        ours, peer = map(statistics.median, zip(*times, strict=True))
        ratio = statistics.median(a / b for a, b in times)
        print(f"| {kind} | {ours:.2f} | {peer:.2f} | {ratio:.1f} |")


if __name__ == "__main__":
    main()
