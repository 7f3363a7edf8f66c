"""Quick scores of a policy on a batch of runners, for the learning curve."""

from typing import NamedTuple

import gymnasium
import numpy as np

from stridegym.agents.policy import Policy
from stridegym.envs.batch import RunnerBatch
from stridegym.envs.kernel import layout
from stridegym.envs.task import Setup

FIRST_SEED = 1 << 40
"""Beyond the seeds of training and of the scoreboard, whose episodes so stay unseen."""


class Score(NamedTuple):
    """Of the policy without its exploration noise."""

    survival: float
    """The share of episodes that lasted to the time limit."""
    mean_return: float
    mean_length: float
    speed_error: float
    """RMS of the centre of mass's speed less the commanded speed, m/s."""


def evaluate(policy: Policy, setup: Setup, episodes: int, first_seed: int = FIRST_SEED) -> Score:
    """Run one episode for each seed, from `first_seed` on."""
    limit = gymnasium.spec(policy.interface.env_id).max_episode_steps
    assert limit is not None
    batch = RunnerBatch(setup, episodes, autoreset=layout.SAME_STEP)
    batch.reset(range(first_seed, first_seed + episodes))
    world, running = batch.world, np.ones(episodes, bool)
    total = squares = steps = 0.0
    for _ in range(limit):
        world.actions[:] = policy(world.observations[0])
        batch.step()
        reports = np.where(world.endings[0], world.reports[1], world.reports[0])
        total += world.rewards @ running
        squares += (reports[layout.SPEED] - reports[layout.COMMANDED_SPEED]) ** 2 @ running
        steps += running.sum()
        running &= ~world.endings[0]
        if not running.any():
            break
    figures = running.mean(), total / episodes, steps / episodes, np.sqrt(squares / steps)
    return Score(*map(float, figures))
