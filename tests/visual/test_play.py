import itertools
import sys
from pathlib import Path

import gymnasium
import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from stridegym import video
from stridegym.agents import load_controller
from stridegym.cli import main
from stridegym.core import Stride
from stridegym.envs.scene import is_down
from stridegym.player import SIZE, Player
from stridegym.runs import Run


class Constant:
    def __init__(self, env):
        self.action = np.zeros(env.action_space.shape, np.float32)

    def reset(self):
        pass

    def __call__(self, observation):
        return self.action


def lqr_run(name="Runner-v0"):
    env = gymnasium.make(f"stridegym/{name}")
    return Run(env, load_controller("lqr", env))


def test_a_footstep_action_gives_a_scene_for_every_frame():
    env = gymnasium.make("stridegym/RunnerStride-v0")
    scenes = list(itertools.islice(Run(env, Constant(env), {"noise": 0}).scenes(0), 40))
    assert np.allclose([scene.time for scene in scenes], np.arange(40) / 60)
    assert env.unwrapped.on_frame is None


def test_a_fall_is_shown_to_the_ground():
    env = gymnasium.make("stridegym/Runner-v0")
    *_, last = Run(env, Constant(env)).scenes(0)
    assert is_down(last.model, last.q)
    assert f"at {env.unwrapped.time:.2f} s" in last.caption


def test_an_mp4_holds_every_frame():
    run = lqr_run()
    assert video.record(run.env, run.controller, "-a: b.mp4", seconds=0.25) == 0.25
    assert imageio_ffmpeg.count_frames_and_secs(Path("-a: b.mp4").resolve())[0] == 15


def test_a_gif_of_a_stride_file_plays_in_real_time(stride):
    stride.save("stride.npz")
    assert main(["play", "stride.npz", "--video", "run.gif", "--seconds", "0.4"]) == 0
    with Image.open("run.gif") as gif:
        durations = [gif.seek(frame) or gif.info["duration"] for frame in range(gif.n_frames)]
    assert sum(durations) == pytest.approx(400, abs=20)


def test_a_failure_while_filming_leaves_no_file():
    run = lqr_run()
    run.controller = Constant(run.env)
    run.controller.action[0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        video.record(run.env, run.controller, "run.mp4")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("play 4 --video kept.mp4", "exists"),
        ("play 4 --video run.avi", ".mp4 or .gif"),
        ("play 4 --video run.gif --seconds 1000", "at most 30 s"),
        ("play 4 --video run.gif --seconds nan", "above zero"),
        ("play 4 --video run.gif --speed 3", "no effect"),
        ("play lqr --video run.gif --speed 3", "out of range"),
        ("play lqr --video run.gif --env Runer-v0", "Unknown environment"),
        ("play lqr --video run.gif --seed -1", "zero or more"),
        ("play lqrr --video run.gif", "Did you mean 'lqr'"),
        ("play kept.npz --video run.gif", "damaged"),
        ("report --out kept.mp4 --overwrite", ".html"),
        ("report --out kept.html --export", "kept.csv exists"),
        ("edit --repeats 0", "from 1 to"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(arguments, reason, capsys):
    kept = {Path(f"kept.{suffix}") for suffix in ("mp4", "npz", "csv")}
    for path in kept:
        path.write_text("kept")
    assert main(arguments.split()) == 1
    assert reason in capsys.readouterr().err
    assert {path: path.read_text() for path in Path().iterdir()} == dict.fromkeys(kept, "kept")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize("command", ["play", "edit"])
def test_with_no_display_the_alternatives_are_named(command, monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    assert main([command]) == 1
    message = capsys.readouterr().err
    assert all(words in message for words in ("no display", "--video", "report"))


def test_the_command_opens_a_window_on_a_profile(desktop, reference):
    reference.unedited().save("profile.npz")
    assert main(["play", "profile.npz", "--seconds", "0.1"]) == 0


def test_pause_step_and_shove(desktop):
    player = Player(run := lqr_run(), seed=0)
    with desktop.showing(player.update, SIZE):
        desktop.key("space")
        time = player.scene.time
        desktop.key("Right")
        player.update()
        assert player.scene.time == pytest.approx(time + 1 / 60)
        while run.runner.simulator.ground_force.any():
            desktop.key("Right")
        before = run.runner.simulator.momentum
        desktop.drag((300, 200), (90, -30))
        gained = run.runner.simulator.momentum - before
        assert gained[0] > 10
        assert np.allclose(gained, player.scene.push)
        assert gained[1] == pytest.approx(gained[0] / 3)


def test_keys_command_the_speed_within_the_strides(desktop):
    run = lqr_run("RunnerSpeed-v0")
    run.speed = 4.0
    player = Player(run, seed=0)
    with desktop.showing(player.update, SIZE):
        desktop.key("Up", "Up", "Down")
        for _ in range(20):
            player.update()
        assert run.runner.commanded_speed == pytest.approx(4.25)
        desktop.key(*["Up"] * 12)
        assert run.speed == pytest.approx(Stride.builtin_speeds()[-1], abs=0.01)
