"""Collect a controller's episodes as a Minari data set, for offline RL or imitation, and load it.

pip install "minari[hdf5]" pillow
python minari_dataset.py [CONTROLLER [EPISODES]]

Minari keeps it in ~/.minari/datasets, or in MINARI_DATASETS_PATH, and replaces none that exists.
"""

import sys
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

import stridegym
from stridegym.agents import Controller, load_controller


def record(env: gym.Env, controller: Controller, seed: int) -> EpisodeBuffer:
    """One episode. `minari.DataCollector` would do this too, but it needs JAX."""
    observation, _ = env.reset(seed=seed)
    controller.reset()
    observations, steps, ended = [observation], [], False
    while not ended:
        action = np.asarray(controller(observation), env.action_space.dtype)
        observation, reward, terminated, truncated, _ = env.step(action)
        observations.append(observation)
        steps.append((action, reward, terminated, truncated))
        ended = terminated or truncated
    actions, rewards, terminations, truncations = map(np.array, zip(*steps, strict=True))
    return EpisodeBuffer(
        seed=seed,
        observations=np.array(observations),
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
    )


if __name__ == "__main__":
    name = sys.argv[1] if len(sys.argv) > 1 else "lqr"
    episodes = int(sys.argv[2]) if len(sys.argv) > 2 else 20
    dataset_id = f"stridegym/robust/{Path(name).stem.replace(':', '-')}-v0"

    # Minari stores the settings as JSON, so give a stride by its speed or its file.
    env = gym.make("stridegym/RunnerRobust-v0", stride=4.0)
    controller = load_controller(name, env)
    minari.create_dataset_from_buffers(
        dataset_id,
        [record(env, controller, seed) for seed in range(episodes)],
        env,
        eval_env=env,
        algorithm_name=name,
        description=f"{name} follows a stride under pushes and noise.",
        requirements=[f"stridegym=={stridegym.__version__}"],
    )

    dataset = minari.load_dataset(dataset_id)
    mean = np.mean([episode.rewards.sum() for episode in dataset])
    print(f"{dataset_id}: {dataset.total_steps:,} steps, with a mean return of {mean:.0f}")
    print(f"They are from {dataset.recover_environment().spec.id}")
