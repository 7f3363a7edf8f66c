"""Time and memory for each runner as a batch grows, and memory over ten million steps."""

import gc
import resource
import statistics
import time
import tracemalloc

import gymnasium as gym
import numpy as np

import stridegym  # noqa: F401

SIZES = (256, 1024, 4096, 16_384)
ROUNDS = 7


def started(count: int):
    """A batch under random actions, well into its mix of episodes, and those actions."""
    envs = gym.make_vec("stridegym/Runner-v0", count)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (11, count, 22)).astype(np.float32)
    time_per_step(envs, actions, 20)
    return envs, actions


def time_per_step(envs, actions: np.ndarray, steps: int) -> float:
    start = time.perf_counter()
    for step in range(steps):
        envs.step(actions[step % len(actions)])
    return (time.perf_counter() - start) / steps / envs.num_envs


def bytes_per_runner(count: int) -> float:
    """All that a stepped batch holds, its outputs and its share of the fixed tables included."""
    action = np.zeros((count, 22), np.float32)
    gc.collect()
    tracemalloc.start()
    envs = gym.make_vec("stridegym/Runner-v0", count)
    envs.reset(seed=0)
    outputs = envs.step(action)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del outputs
    return held / count


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    envs, actions = started(256)
    time_per_step(envs, actions, 400)
    before = peak_megabytes()
    time_per_step(envs, actions, 10_000_000 // 256)
    print(f"Peak memory grew by {peak_megabytes() - before:.1f} MB over ten million steps.\n")

    batches = {count: started(count) for count in SIZES}
    rounds = [
        {count: time_per_step(*batch, 100_000 // count) for count, batch in batches.items()}
        for _ in range(ROUNDS)
    ]
    print(f"| Runners | µs a step | Against {SIZES[0]} | Bytes a runner |\n|--:|--:|--:|--:|")
    for count in SIZES:
        each = statistics.median(times[count] for times in rounds)
        ratio = statistics.median(times[count] / times[SIZES[0]] for times in rounds)
        print(f"| {count:,} | {each * 1e6:.2f} | {ratio:.2f} | {bytes_per_runner(count):,.0f} |")


if __name__ == "__main__":
    main()
