from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from public_recordings import HAMNER, needs_recordings

from stridegym.cli import main
from stridegym.configs import presets
from stridegym.core import Model, Stride, gait, solve_stride
from stridegym.core.strides import target


def test_the_shipped_stride_is_solved_again_from_its_own_cycle():
    shipped = Stride.builtin(4.0)
    again = solve_stride(shipped.cycle, speed=4.0)
    assert again.q == pytest.approx(shipped.q, abs=1e-3)
    assert np.sqrt(np.mean(gait.angle_errors(again, again.cycle) ** 2)) < 2.5


@needs_recordings
def test_the_recording_solves_close_to_its_angles(tmp_path):
    motion, out = HAMNER / "subject02_running_arms_ik.mot", tmp_path / "stride.npz"
    assert main(["solve", str(motion), "--out", str(out)]) == 0
    stride = Stride.load(out)
    assert stride.speed == pytest.approx(4.0, rel=0.05)
    assert gait.angle_errors(stride, stride.cycle).max() < 2.5


@needs_recordings
def test_the_ground_force_is_near_the_force_plates():
    plate = np.loadtxt(HAMNER / "subject02_grf_HiFreq.mot", skiprows=7)
    stance = plate[(plate[:, 0] >= 1.107) & (plate[:, 0] <= 1.343)]
    stride = Stride.builtin(4.0)
    ours = stride.sample((stance[:, 0] - 1.107) / stride.period).ground_force[:, 1]
    assert np.sqrt(np.mean((ours - stance[:, 2]) ** 2)) < 0.25 * stride.model.mass * 9.81
    assert ours.max() == pytest.approx(stance[:, 2].max(), rel=0.1)


def test_another_build_speed_and_cadence_make_an_environment(tmp_path, capsys):
    out = tmp_path / "mine.npz"
    request = "--speed 5.2 --mass 50 --height 1.55 --cadence 200 --body selbie"
    assert main(["solve", *request.split(), "--out", str(out)]) == 0
    assert "extrapolation" in capsys.readouterr().out
    runner = gym.make("stridegym/Runner-v0", stride=out).unwrapped
    assert runner.model == Model.load("selbie", mass=50, height=1.55)
    assert (runner.stride.speed, 120 / runner.stride.period) == pytest.approx((5.2, 200), abs=1e-2)


def test_a_cycle_needs_no_adapting_to_its_own_runner():
    model = Model.load()
    cycle = replace(Stride.builtin().cycle, period=0.7, leg_length=target.leg_length(model))
    same = target.adapt(cycle, model, cycle.speed, None)
    assert same.angles == pytest.approx(cycle.angles, abs=1e-9)
    assert (same.period, same.duty_factor) == pytest.approx((0.7, cycle.duty_factor))


def test_a_body_too_weak_to_run_fails_by_name_and_writes_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("stridegym.core.strides.nlp.MAX_ITERATIONS", 25)
    text = presets("bodies")["runner"].read_text()
    (tmp_path / "weak.toml").write_text(text.replace("friction = 1.0", "gravity = 150.0"))
    assert (
        main(["solve", "--body", str(tmp_path / "weak.toml"), "--out", str(tmp_path / "s.npz")])
        == 1
    )
    assert "The constraint furthest from holding is '" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["weak.toml"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--speed 7", "from 2 to 6 m/s"),
        ("--speed nan", "from 2 to 6 m/s"),
        ("--mass 30", "from 45 to 110 kg"),
        ("--height 183", "from 1.5 to 2 m"),
        ("--cadence 90", "from 130 to 260"),
        ("--body pendulum", "not a runner"),
    ],
)
def test_a_request_out_of_range_is_refused_with_the_range(flags, message, tmp_path, capsys):
    assert main(["solve", *flags.split(), "--out", str(tmp_path / "s.npz")]) == 1
    assert message in capsys.readouterr().err


def test_a_result_is_not_overwritten_unasked(tmp_path, capsys):
    (tmp_path / "s.npz").write_text("precious")
    assert main(["solve", "--out", str(tmp_path / "s.npz")]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "s.npz").read_text() == "precious"
