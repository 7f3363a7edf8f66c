"""Steps per second of stridegym and its peers, timed in turn in one run.

Each figure is the median over rounds, and each ratio the median of the rounds' own ratios. Episode
resets are included; making actions is not. Needs the `peers` extra.
"""

import argparse
import platform
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import envpool
import gymnasium as gym
import mujoco
import numpy as np

import stridegym  # noqa: F401
from stridegym.core import Stride
from stridegym.core.engine.sheet import FRAME, SUBSTEPS
from stridegym.core.strides.feedback import Feedback

RUNNER = "stridegym/Runner-v0"
BATCH = 256
WALKER_STEP = 0.008  # simulated seconds


class Case(NamedTuple):
    time_per_step: Callable[[], float]
    simulated: float
    peer: str | None = None


def random_actions(steps: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).uniform(-1, 1, (steps, *shape)).astype(np.float32)


def single(env_id: str, steps: int) -> Callable[[], float]:
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = random_actions(steps, env.action_space.shape)

    def run() -> float:
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return (time.perf_counter() - start) / steps

    return run


def batched(envs, actions: np.ndarray, reset: Callable[[], object]) -> Callable[[], float]:
    def run() -> float:
        reset()
        start = time.perf_counter()
        for action in actions:
            envs.step(action)
        return (time.perf_counter() - start) / actions.shape[0] / actions.shape[1]

    return run


def controlled_actions(count: int, steps: int) -> np.ndarray:
    """What LQR does after `reset(seed=0)`. A replay runs the same episodes, free of its cost."""
    envs, stride = gym.make_vec(RUNNER, count, mirror=False), Stride.builtin()
    feedback, states = Feedback.about(stride), np.hstack([stride.q, stride.v])
    _, info = envs.reset(seed=0)
    actions = np.empty((steps, *envs.action_space.shape), np.float32)
    for action in actions:
        frames = [stride.frame_at(phase) for phase in info["phase"]]
        errors = np.hstack([envs.q, envs.v]) - states[frames]
        change = np.einsum("nij,nj->ni", feedback.gains[frames], errors).reshape(count, 2, -1)
        action[:] = ((stride.torques[frames] + change) / stride.model.torque_limits).reshape(
            count, -1
        )
        *_, terminated, _, info = envs.step(action)
        if terminated.mean() > 0.01:
            raise RuntimeError("The runners are falling, so this would not time running.")
    return actions


def ours(actions: np.ndarray, threads: int, **settings) -> Callable[[], float]:
    envs = gym.make_vec(RUNNER, actions.shape[1], num_threads=threads, **settings)
    return batched(envs, actions, lambda: envs.reset(seed=0))


def pool(threads: int) -> Callable[[], float]:
    envs = envpool.make_gymnasium("Walker2d-v5", num_envs=BATCH, num_threads=threads, seed=0)
    envs.reset()
    return batched(envs, random_actions(30, (BATCH, 6)).astype(float), lambda: None)


def mujoco_frames(frames: int = 1000) -> Callable[[], float]:
    """Our body in MuJoCo, with RK4 at our step: frames of the stride, each from its own start."""
    stride = Stride.builtin()
    model = mujoco.MjModel.from_xml_string(stride.model.to_mjcf())
    data = mujoco.MjData(model)

    def run() -> float:
        start = time.perf_counter()
        for k in np.arange(frames) % stride.frames:
            data.qpos, data.qvel, data.ctrl = stride.q[k], stride.v[k], stride.torques[k, 0]
            mujoco.mj_step(model, data, SUBSTEPS)
        return (time.perf_counter() - start) / frames

    return run


def build_cases() -> dict[str, Case]:
    running, flailing = controlled_actions(BATCH, 400), random_actions(200, (BATCH, 22))
    cases = {
        "Walker2d-v5": Case(single("Walker2d-v5", 3000), WALKER_STEP),
        "gym.make, random": Case(single(RUNNER, 20_000), FRAME, "Walker2d-v5"),
        "MuJoCo on our body": Case(mujoco_frames(), FRAME),
    }
    for threads, label in ((1, "1 thread"), (2, "2 threads")):
        peer = f"EnvPool Walker2d, {label}"
        cases[peer] = Case(pool(threads), WALKER_STEP)
        cases[f"gym.make_vec, running, {label}"] = Case(
            ours(running, threads, mirror=False), FRAME, peer
        )
        cases[f"gym.make_vec, random, {label}"] = Case(ours(flailing, threads), FRAME, peer)
    return cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    rounds, cases = parser.parse_args().rounds, build_cases()
    times: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(rounds):
        for name, case in cases.items():
            times[name].append(case.time_per_step())

    def ratio(name: str, peer: str) -> float:
        return statistics.median(b / a for a, b in zip(times[name], times[peer], strict=True))

    print(f"{platform.machine()}, Python {platform.python_version()}; batches of {BATCH}\n")
    print("| Case | Steps/s | Simulated s per s | Times its peer |\n|---|--:|--:|--:|")
    for name, case in cases.items():
        rate = 1 / statistics.median(times[name])
        versus = f"{ratio(name, case.peer):.1f}" if case.peer else ""
        print(f"| {name} | {rate:,.0f} | {rate * case.simulated:,.0f} | {versus} |")
    print()
    for kind in ("running", "random"):
        gain = ratio(f"gym.make_vec, {kind}, 2 threads", f"gym.make_vec, {kind}, 1 thread")
        print(f"Two threads against one, {kind}: {gain:.2f}")
    for name in ("gym.make, random", "gym.make_vec, running, 1 thread"):
        print(f"{name}, against MuJoCo on our body: {ratio(name, 'MuJoCo on our body'):.0f}")


if __name__ == "__main__":
    main()
