"""The scoreboard and the controllers in a task that has a goal and no stride."""

import math

import gymnasium as gym
import numpy as np
import pytest

from stridegym.agents import load_controller
from stridegym.agents.controllers.controller import NotApplicableError
from stridegym.agents.scoreboard import benchmark
from stridegym.envs.terms import ending

BARE = {
    "stride": [],
    "start": "standing",
    "clock": "none",
    "rewards": ["effort"],
    "observations": ["raw_state"],
    "endings": ["fell"],
    "readings": ["distance"],
}


class Limp:
    def __init__(self, env):
        self.action = np.zeros(env.action_space.shape)

    def reset(self):
        pass

    def __call__(self, observation):
        return self.action


@ending(success=True)
def went_forward(runner, ops):
    return (runner.frames == 6) & (runner.distance > 0)


@pytest.mark.parametrize("name", ["replay", "pd", "raibert", "lqr", "mpc"])
def test_those_who_follow_a_stride_do_not_apply(name):
    with pytest.raises(NotApplicableError, match=f"{name} follows a stride"):
        load_controller(name, gym.make("stridegym/RunnerSprint-v0"))


def test_a_success_is_completed_and_timed_and_nothing_needs_a_stride(tmp_path):
    env, ends = gym.make("stridegym/Runner-v0", terms=[went_forward], **BARE), []
    for seed in range(8):
        env.reset(seed=seed)
        while not (step := env.step(Limp(env).action))[2]:
            pass
        ends.append(step[4])
    reached = sum(info["reason"] == "went_forward" for info in ends)
    assert 0 < reached < 8

    board = benchmark(Limp, "Runner-v0", episodes=8, terms=[went_forward], **BARE)
    scores = {name: score.value for name, score in board.entries[0].scores.items()}
    assert scores["survival"] == scores["finished"] == 100 * reached / 8
    assert scores["finish_time"] == pytest.approx(0.1) and scores["duration"] > 0.1
    assert scores["distance"] == pytest.approx(np.mean([info["distance"] for info in ends]))
    assert all(math.isnan(scores[name]) for name in ("tracking_error", "speed_error", "push"))
    assert f"Limp: {8 - reached} × fell" in str(board) and "× went_forward" not in str(board)
    assert "Time to finish" in str(board) and "Tracking" not in str(board)
    board.save_plot(tmp_path / "scores.svg")


def test_running_out_of_time_is_no_finish():
    board = benchmark(Limp, episodes=2, max_episode_steps=3, terms=[went_forward], **BARE)
    scores = board.entries[0].scores
    assert (scores["survival"].value, scores["finished"].value) == (100, 0)
    assert math.isnan(scores["finish_time"].value)
