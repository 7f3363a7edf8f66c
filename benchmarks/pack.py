"""Six runners from random phases and places, coupled and not.

A seed locks if nobody falls, and if all through its 20th second the clocks lie within 0.05 of a
cycle and the distance between every two runners within 0.3 m of what it should be.
"""

import argparse
from typing import NamedTuple

import gymnasium
import numpy as np

from stridegym.agents import load_policy
from stridegym.core.synergies.network import GRAPHS
from stridegym.envs.pack import Pack

SECONDS, PHASE_BOUND, GAP_BOUND = 20, 0.05, 0.3


class Result(NamedTuple):
    falls: int
    phase_spread: float
    gap_error: float
    seconds_to_lock: float

    @property
    def locked(self) -> bool:
        return not self.falls and self.phase_spread < PHASE_BOUND and self.gap_error < GAP_BOUND


def trial(pack: Pack, seed: int, policy: str = "ppo") -> Result:
    act, (observations, _) = load_policy(policy, pack), pack.reset(seed=seed)
    falls, errors = 0, []
    for _ in range(60 * SECONDS):
        observations, _, terminated, _, _ = pack.step(act(observations))
        falls += terminated.sum()
        errors.append((pack.phase_spread, pack.gap_error))
    (outside,) = np.nonzero((np.array(errors) >= (PHASE_BOUND, GAP_BOUND)).any(axis=1))
    return Result(falls, *np.max(errors[-60:], axis=0), (outside.max(initial=-1) + 1) / 60)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=list(GRAPHS))
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 20), metavar=("FIRST", "END"))
    parser.add_argument("--policy", default="ppo")
    args = parser.parse_args()
    envs = gymnasium.make_vec("stridegym/RunnerSynergy-v0", 6, max_episode_steps=-1)
    print(
        "| Graph | Locked | Falls | Clocks, cycles | Gaps, m | Time to lock, s |\n|---"
        + "|--:" * 5
        + "|"
    )
    for graph in [*args.graphs, "uncoupled"]:
        pack = Pack(envs, graph if graph in GRAPHS else "all")
        pack.is_coupled = graph in GRAPHS
        results = [trial(pack, 6 * seed, args.policy) for seed in range(*args.seeds)]
        _, phase, gap, seconds = np.median(results, axis=0)
        print(
            f"| {graph} | {sum(result.locked for result in results)} of {len(results)} | "
            f"{sum(result.falls for result in results)} | {phase:.3f} | {gap:.2f} | "
            f"{f'{seconds:.1f}' if seconds < SECONDS else ''} |"
        )
