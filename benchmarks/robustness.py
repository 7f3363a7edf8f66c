"""Tries to break the engine with ten million steps of random, saturated and alternating actions.

Exits with 1 if a step breaks a law of contact, gives an output that is not finite, or takes more
than 20 times the median's work. Work is counted in evaluations of the equations of motion.
"""

import argparse
import itertools
import math
import sys
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

import stridegym  # noqa: F401  (registers the environments)
from stridegym.core import Model
from stridegym.core.engine import sheet
from stridegym.core.kinematics import sole_gaps

RUNNERS = 512
MAX_DEPTH, MAX_FORCE_ERROR, MAX_WORK_RATIO = 2e-3, 1e-6, 20

# Only soles meet the ground, so a fallen body then hangs below it until its time is up.
NO_ENDINGS = {
    "min_hip_height": 0.0,
    "max_trunk_error": math.inf,
    "max_pose_error": math.inf,
    "max_episode_steps": 90,
}
SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "no endings": NO_ENDINGS,
    "no friction": {**NO_ENDINGS, "friction": 0.0},
    "friction 0 to 10": {**NO_ENDINGS, "friction": (0.0, 10.0), "start_noise": 0.3},
    "selbie": {**NO_ENDINGS, "body": "selbie", "allow_other_body": True},
}
ACTIONS = {
    "random": lambda rng, signs, step: rng.uniform(-1, 1, signs.shape),
    "saturated": lambda rng, signs, step: rng.choice([-1.0, 1.0], signs.shape),
    "alternating": lambda rng, signs, step: signs * (-1) ** step,
    "held": lambda rng, signs, step: signs,
}


@dataclass
class Findings:
    """The worst that was seen, and how many steps took each amount of work."""

    depth: float = 0.0
    pull: float = 0.0
    beyond_friction: float = 0.0
    not_finite: int = 0
    diverged: int = 0
    episodes: int = 0
    work: Counter = field(default_factory=Counter)

    @property
    def work_ratio(self) -> float:
        amounts = sorted(self.work)
        counts = np.cumsum([self.work[amount] for amount in amounts])
        return amounts[-1] / amounts[np.searchsorted(counts, counts[-1] / 2)]

    @property
    def acceptable(self) -> bool:
        return (
            self.depth <= MAX_DEPTH
            and max(self.pull, self.beyond_friction) <= MAX_FORCE_ERROR
            and self.work_ratio <= MAX_WORK_RATIO
            and not self.not_finite
        )


def run(settings: dict[str, Any], action: str, steps: int, seed: int) -> Findings:
    """Step a batch until this many steps, resets apart, have been checked."""
    envs = gym.make_vec("stridegym/Runner-v0", num_envs=RUNNERS, **settings)
    batch, model = envs.unwrapped.batch, Model.load(settings.get("body", "runner"))
    rng, found, shape = np.random.default_rng(seed), Findings(), envs.action_space.shape
    envs.reset(seed=seed)
    signs, ended = rng.choice([-1.0, 1.0], shape), np.zeros(RUNNERS, bool)
    for step in itertools.count():
        before = batch.rows(sheet.EVALUATIONS, 1)
        observations, rewards, terminated, truncated, info = envs.step(
            ACTIONS[action](rng, signs, step)
        )
        diverged = info["reason"] == "diverged"
        found.work.update((batch.rows(sheet.EVALUATIONS, 1) - before)[~ended, 0].tolist())
        found.not_finite += np.count_nonzero(~np.isfinite(observations.sum(axis=1) + rewards))
        found.diverged += np.count_nonzero(diverged)

        forces = batch.rows(sheet.NOW.force, 4)[~diverged]
        along, up = forces[:, ::2], forces[:, 1::2]
        grip = batch.rows(sheet.FRICTION, 1)[~diverged] * up
        gaps = sole_gaps(model, envs.unwrapped.q[~diverged])
        found.depth = np.max(-gaps, initial=found.depth)
        found.pull = np.max(-up, initial=found.pull)
        found.beyond_friction = np.max(np.abs(along) - grip, initial=found.beyond_friction)

        ended = terminated | truncated
        found.episodes += np.count_nonzero(ended)
        signs[ended] = rng.choice([-1.0, 1.0], signs[ended].shape)
        if found.work.total() >= steps:
            break
    envs.close()
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    cases = list(itertools.product(SETTINGS, ACTIONS))
    print(f"{'':30}    steps episodes diverged not finite depth, mm  pull, N grip, N work/median")
    results = []
    for name, action in cases:
        results.append(found := run(SETTINGS[name], action, args.steps // len(cases), args.seed))
        print(
            f"{name + ', ' + action:30}{found.work.total():9}{found.episodes:9}{found.diverged:9}"
            f"{found.not_finite:11}{1e3 * found.depth:10.3f}{abs(found.pull):9.1g}"
            f"{abs(found.beyond_friction):8.1g}{found.work_ratio:12.1f}"
            f"{'' if found.acceptable else '  FAIL'}",
            flush=True,
        )
    print(
        f"{sum(found.diverged for found in results)} of "
        f"{sum(found.episodes for found in results)} episodes diverged, in "
        f"{sum(found.work.total() for found in results)} steps."
    )
    return int(not all(found.acceptable for found in results))


if __name__ == "__main__":
    sys.exit(main())
