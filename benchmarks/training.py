"""How soon `stridegym train` gives a runner, and what it loses when it is killed.

time: whole processes, one thread each, against default PPO on Walker2d-v5. Needs the `peers` extra.
kills: SIGKILL at random moments, half of them aimed at the writing of a checkpoint.
"""

import argparse
import itertools
import os
import platform
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from stridegym.agents import load_policy, make_env_for
from stridegym.agents.learning.checkpoints import read_curve
from stridegym.agents.learning.folder import RunFolder
from stridegym.core.simulator import Contact

TRAIN = [sys.executable, "-m", "stridegym", "train"]
WALKER = (
    "from stable_baselines3 import PPO; "
    "PPO('MlpPolicy', 'Walker2d-v5', seed=0, device='cpu').learn(100_000)"
)
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1"}
EPISODES = 100


def timed(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, env=ONE_THREAD, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def count_steps(contacts: list[tuple[Contact, ...]]) -> tuple[int, int, int]:
    """Changes of foot, those of them that went through flight, and all touchdowns.

    A foot that bounces or scuffs makes more than one touchdown in its step.
    """
    down = [tuple(sole != Contact.AIRBORNE for sole in soles) for soles in contacts]
    spells = [state for state, _ in itertools.groupby(down)]
    on_one_foot = [index for index, state in enumerate(spells) if sum(state) == 1]
    changes = [(a, b) for a, b in itertools.pairwise(on_one_foot) if spells[a] != spells[b]]
    flown = sum(spells[a + 1 : b] == [(False, False)] for a, b in changes)
    return len(changes), flown, int((np.diff(np.array(down, int), axis=0) > 0).sum())


def judge(folder: Path) -> str:
    """A run's best policy in single episodes whose seeds neither trained nor chose it."""
    env = make_env_for(folder)
    policy, runner = load_policy(folder, env), env.unwrapped
    speeds, steps = [], []
    for seed in range(EPISODES):
        observation, contacts, terminated, truncated = env.reset(seed=seed)[0], [], False, False
        while not (terminated or truncated):
            observation, _, terminated, truncated, info = env.step(policy(observation))
            contacts.append(runner.simulator.contacts)
        if not terminated:
            speeds.append(info["distance"] / runner.time / runner.stride.speed - 1)
            steps.append(count_steps(contacts))
    if not speeds:
        return f"0 of {EPISODES} full episodes"
    changes, flown, touchdowns = np.sum(steps, axis=0)
    return (
        f"{len(speeds)} of {EPISODES} full episodes, speed {min(speeds):+.1%} to "
        f"{max(speeds):+.1%}, flight in {flown / changes:.2%} of changes of foot, "
        f"{touchdowns / changes:.2f} touchdowns a step"
    )


def compare_times(root: Path, seeds: list[int]) -> None:
    make_env_for("ppo").reset()  # compiles the kernel if need be; the next line does so for a batch
    timed([*TRAIN, "--out", str(root / "warm"), "--steps", "1"])
    walker = timed([sys.executable, "-c", WALKER])
    print(f"{platform.processor() or platform.machine()}, one thread")
    print(f"Default PPO, 100,000 steps of Walker2d-v5: {walker:.1f} s", flush=True)
    for seed in seeds:
        folder = root / f"seed-{seed}"
        seconds = timed([*TRAIN, "--out", str(folder), "--seed", str(seed)])
        first = next((point for point in read_curve(folder) if point.survival >= 0.95), None)
        ran = f"runs from step {first.step:,} ({first.seconds:.1f} s)" if first else "never runs"
        print(f"Seed {seed}: {seconds:.1f} s, {seconds / walker:.2f} of Walker2d's; {ran}")
        print(f"  {judge(folder)}", flush=True)


def logged_step(folder: Path) -> int:
    """The last step that reached TensorBoard's log, which is apart from the checkpoints."""
    from tensorboard.backend.event_processing.event_file_loader import EventFileLoader

    newest = max(folder.glob("tensorboard/events.*"), key=lambda path: path.stat().st_mtime)
    return max(
        (e.step for e in EventFileLoader(str(newest)).Load() if e.HasField("summary")), default=0
    )


def survive_kills(root: Path, count: int, interval: int = 8192) -> None:
    folder, chance = root / "killed", random.Random(0)
    command = [*TRAIN, "--out", str(folder), "--set", f"checkpoint_interval={interval}"]
    curve, worst, midway = [], 0, 0
    for kill in range(count):
        resume = ["--resume"] * RunFolder.holds_run(folder)
        with subprocess.Popen([*command, *resume], stdout=subprocess.PIPE, env=ONE_THREAD) as job:
            if not job.stdout.readline():  # a line is printed at each checkpoint
                raise SystemExit(f"Training did not resume after kill {kill}.")
            while kill % 2 and job.poll() is None and not any(folder.glob(".*.partial.*")):
                time.sleep(0.001)
            time.sleep(chance.uniform(0.0, 0.02 if kill % 2 else 1.0))
            job.kill()
        before, curve = curve, read_curve(folder)
        if curve[: len(before)] != before or len(curve) <= len(before):
            raise SystemExit(f"Kill {kill} lost a checkpoint.")
        worst = max(worst, logged_step(folder) - curve[-1].step)
        midway += any(folder.glob(".*.partial.*"))
    timed([*command, "--resume", "--steps", str(curve[-1].step + 1)])
    print(
        f"Resumed after each of {count} kills, {midway} of them in the middle of a file. "
        f"At most {worst:,} steps were lost, with an interval of {interval:,}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", nargs="?", choices=("time", "kills"), default="time")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--kills", type=int, default=20)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        if args.what == "time":
            compare_times(Path(root), args.seeds)
        else:
            survive_kills(Path(root), args.kills)


if __name__ == "__main__":
    main()
