"""Train on a reward of your own: here, a bonus for keeping the arms' torques small.

python own_reward.py [STEPS]

The same term works from the command line: stridegym train --terms own_reward.py
"""

import sys

from stridegym.agents.learning.training import train
from stridegym.envs.terms import reward

ARMS = ("r_shoulder", "r_elbow", "l_shoulder", "l_elbow")


@reward(weight=0.2)
def relaxed_arms(runner, ops, width=0.2):
    """Keep rewards positive, or falling early would pay."""
    shares = [runner.torque[joint] / runner.torque_limit[joint] for joint in ARMS]
    return ops.exp(-ops.mean_square(shares) / width**2)


if __name__ == "__main__":
    outcome = train(
        "runs/relaxed",
        "RunnerGuided-v0",
        settings={"steps": int(sys.argv[1])} if len(sys.argv) > 1 else None,
        env_settings={"terms": [relaxed_arms], "reward_weights": {"pose": 0.3, "effort": 0.0}},
    )
    print(f"Mean return: {outcome.curve[-1].mean_return:.1f}")
    print("Watch it with: stridegym play runs/relaxed --terms own_reward.py")
