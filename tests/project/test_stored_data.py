"""Files of each released format keep opening. Add a folder for a new format; never edit one."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from stridegym.agents import load_controller, make_env_for
from stridegym.core import Model, Stride
from stridegym.core.profiles import TorqueProfile

FIRST = Path(__file__).parent / "stored" / "version-1"


def test_a_stride():
    stride = Stride.load(FIRST / "run" / "strides" / "reference-0.npz")
    assert (stride.frames, stride.model.mass, stride.cycle.angles.shape) == (42, 65.9, (100, 12))
    assert stride.sample(stride.frame_phases[9] - 1e-9).q == pytest.approx(stride.q[9], abs=1e-4)


def test_a_body():
    model = Model.load(FIRST / "body.toml")
    assert (model.base, model.dof) == ("pinned", 2)


def test_a_task():
    task = gym.make("stridegym/Runner-v0", task=FIRST / "task.toml").unwrapped.task
    assert (task.friction, task.reward_weights.effort) == ((0.5, 0.9), 0.25)


def test_a_torque_profile():
    profile = TorqueProfile.load(FIRST / "profile.npz")
    assert profile.feedback
    assert profile.torques - profile.values == pytest.approx(np.ones((21, 2, 11)))


@pytest.mark.parametrize("name", ["run", "run/best.npz"])
def test_a_run_folder_and_its_policy(name):
    env = make_env_for(FIRST / name)
    action = load_controller(FIRST / name, env)(env.reset(seed=0)[0])
    assert action.shape == (22,)
    assert 0 < np.abs(action).max() <= 1
