"""Time from the start of a process to its first step, against Walker2d-v5's (`peers` extra)."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

PROGRAM = """
import sys, gymnasium as gym
env = gym.make(sys.argv[1])
env.reset(seed=0)
env.step(env.action_space.sample())
"""
OURS, PEER = "stridegym:stridegym/Runner-v0", "Walker2d-v5"


def first_step(env_id: str, cache: str) -> float:
    start = time.perf_counter()
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", PROGRAM, env_id], env=environment, check=True)
    return time.perf_counter() - start


def main() -> None:
    pairs: dict[str, list[tuple[float, float]]] = {"cold": [], "warm": []}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            for kind in ("cold", "warm", "warm", "warm"):
                pairs[kind].append((first_step(OURS, cache), first_step(PEER, cache)))
    print(f"| Cache | stridegym, s | {PEER}, s | Ratio |\n|---|--:|--:|--:|")
    for kind, times in pairs.items():
        ours, peer = map(statistics.median, zip(*times, strict=True))
        ratio = statistics.median(a / b for a, b in times)
        print(f"| {kind} | {ours:.2f} | {peer:.2f} | {ratio:.1f} |")


if __name__ == "__main__":
    main()
