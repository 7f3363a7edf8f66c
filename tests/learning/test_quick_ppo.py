"""The quick learner is stable-baselines3's PPO."""

import copy
import zipfile

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from stridegym.agents import make_sb3_env
from stridegym.agents.learning import passes
from stridegym.agents.learning.quick_ppo import QuickPPO


def model(kind, activation=torch.nn.Tanh):
    env = make_sb3_env("RunnerGuided-v0", 8, max_episode_steps=5, max_pose_error=0.06)
    env = VecNormalize(env, clip_obs=2.0, gamma=0.9)
    networks = {"net_arch": [16, 12], "activation_fn": activation, "log_std_init": -0.5}
    settings = {"n_steps": 16, "batch_size": 32, "n_epochs": 3, "ent_coef": 0.01, "gamma": 0.9}
    made = kind("MlpPolicy", env, 5e-3, policy_kwargs=networks, seed=0, device="cpu", **settings)
    made.set_logger(Logger(None, []))
    callback = made._setup_learn(1000)[1]
    return made, lambda: made.collect_rollouts(made.env, callback, made.rollout_buffer, 16)


@pytest.mark.parametrize("activation", [torch.nn.Tanh, torch.nn.ReLU])
def test_an_update_is_the_librarys(activation):
    (ours, collect), (theirs, _) = model(QuickPPO, activation), model(PPO, activation)
    collect()
    theirs.rollout_buffer = copy.deepcopy(ours.rollout_buffer)
    before = ours.policy.parameters_to_vector()
    for each in (ours, theirs):
        each.set_random_seed(1)
        each.train()
    assert theirs.policy.optimizer.state_dict()["state"][0]["step"] == 12
    assert ours.policy.optimizer.state_dict()["state"][0]["step"] == 12
    after = theirs.policy.parameters_to_vector()
    assert np.abs(after - before).max() > 0.03
    assert ours.policy.parameters_to_vector() == pytest.approx(after, abs=2e-5)
    assert theirs.logger.name_to_value["train/clip_fraction"] > 0.05
    for name in ("policy_gradient_loss", "value_loss", "approx_kl", "clip_fraction"):
        figures = [each.logger.name_to_value[f"train/{name}"] for each in (ours, theirs)]
        assert figures[0] == pytest.approx(figures[1], rel=1e-3)


def test_a_rollout_is_the_librarys_under_the_same_noise(monkeypatch):
    (ours, collect), (theirs, collect_theirs) = model(QuickPPO), model(PPO)
    noise = torch.randn(16, 8, 11)
    steps = iter(noise.clone())
    monkeypatch.setattr(torch, "randn", lambda shape: noise)
    monkeypatch.setattr(
        torch.distributions.Normal, "rsample", lambda self: self.loc + self.scale * next(steps)
    )
    collect()
    collect_theirs()
    lengths = [episode["l"] for episode in ours.ep_info_buffer]
    assert min(lengths) < 5 == max(lengths)
    assert lengths == [episode["l"] for episode in theirs.ep_info_buffer]
    assert ours.num_timesteps == theirs.num_timesteps
    for name in ("observations", "actions", "rewards", "log_probs", "advantages", "returns"):
        mine, other = (getattr(each.rollout_buffer, name) for each in (ours, theirs))
        assert mine == pytest.approx(other, abs=2e-3), name
    for name in ("obs_rms", "ret_rms"):
        mine, other = (vars(getattr(each.env, name)) for each in (ours, theirs))
        assert all(mine[key] == pytest.approx(other[key], abs=1e-3) for key in other), name


def test_the_library_goes_on_from_a_saved_file_as_we_do(tmp_path):
    ours, collect = model(QuickPPO)
    collect()
    ours.train()
    ours.save(tmp_path / "model.zip")
    assert b"stridegym" not in zipfile.ZipFile(tmp_path / "model.zip").read("data")
    theirs, again = PPO.load(tmp_path / "model.zip", device="cpu"), model(QuickPPO)[0]
    assert type(theirs.policy.optimizer) is torch.optim.Adam
    theirs.set_logger(Logger(None, []))
    again.set_parameters(str(tmp_path / "model.zip"))
    for each in (theirs, again, ours):
        each.rollout_buffer = copy.deepcopy(ours.rollout_buffer)
        each.set_random_seed(1)
        each.train()
    after = ours.policy.parameters_to_vector()
    assert theirs.policy.parameters_to_vector() == pytest.approx(after, abs=2e-5)
    assert (again.policy.parameters_to_vector() == after).all()


def test_the_quick_tanh_is_tanh_and_keeps_nan():
    x = np.array([[*np.linspace(-12, 12, 100_001), np.inf, -np.inf, np.nan]], np.float32)
    exact = np.tanh(x.astype(float))
    passes.activate(x, np.zeros(x.size, np.float32), True)
    np.testing.assert_allclose(x, exact, rtol=1e-6)
