import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from stridegym.agents import load_controller, make_sb3_env


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    """Run an example for one update, and return its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example", "1"])
    return lambda name: runpy.run_path(str(Path(__file__).parents[2] / "examples" / name))


def test_plain_sb3_leaves_a_model_that_we_can_score(run_example):
    example, env = run_example("plain_sb3.py"), gym.make("stridegym/Runner-v0")
    observation, _ = env.reset(seed=0)
    normalized = example["env"].normalize_obs(observation)
    expected, _ = example["model"].predict(normalized, deterministic=True)
    assert (load_controller("plain_sb3/model.zip", env)(observation) == expected).all()


def test_own_reward_adds_its_bonus(run_example):
    plain = make_sb3_env(num_envs=2, seed=0)
    own = run_example("own_reward.py")["RelaxedArms"](make_sb3_env(num_envs=2, seed=0))
    plain.reset(), own.reset()
    actions = np.array([np.zeros(22), np.full(22, 0.2)])
    assert own.step(actions)[1] - plain.step(actions)[1] == pytest.approx([0.2, 0.2 / np.e], 1e-4)
