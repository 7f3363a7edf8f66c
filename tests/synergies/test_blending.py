"""A blend can be run, and lies between its parents."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stridegym import cli
from stridegym.core import InputError, Model, Stride, anatomy
from stridegym.core.synergies import blend_cycles
from stridegym.core.synergies.blending import blend_bodies, cycle_of

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "blends.py"))


@pytest.fixture(scope="module")
def cycles():
    return [cycle_of(Stride.builtin(speed)) for speed in (2.5, 5.0)]


@pytest.mark.parametrize("share", [0, 1])
def test_the_ends_are_the_parents(cycles, share):
    blend, parent = blend_cycles(*cycles, share), cycles[share]
    assert blend.angles == pytest.approx(parent.angles, abs=1e-6)
    assert blend.hip_height == pytest.approx(parent.hip_height)
    assert (blend.speed, blend.period) == pytest.approx((parent.speed, parent.period))


def test_a_swing_that_comes_later_is_moved_and_not_flattened(cycles):
    later = replace(cycles[0], angles=np.roll(cycles[0].angles, 12, axis=0))
    halfway, thigh = np.roll(cycles[0].angles, 6, axis=0), anatomy.SEGMENTS.index("r_thigh")
    morphed, averaged = (
        blend_cycles(cycles[0], later, 0.5).angles,
        (cycles[0].angles + later.angles) / 2,
    )
    assert np.std((morphed - halfway)[:, thigh]) < 0.6 * np.std((averaged - halfway)[:, thigh])


def test_bodies_blend_in_every_number():
    small, large = Model.load("runner", 50, 1.6), Model.load("selbie", 90, 2.0)
    body = blend_bodies(small, large, 0.25)
    assert (body.mass, body.height) == pytest.approx((60, 1.7))
    assert body.torque_limits == pytest.approx(
        0.75 * small.torque_limits + 0.25 * large.torque_limits
    )


def test_the_command_solves_a_stride_between_two(tmp_path):
    assert not cli.main(
        ["solve", "--blend", "3", "5", "--share", "0.25", "--out", f"{tmp_path}/a.npz"]
    )
    blend, parents = Stride.load(tmp_path / "a.npz"), (Stride.builtin(3.0), Stride.builtin(5.0))
    assert blend.speed == pytest.approx(3.5, abs=0.01)
    assert all(BENCHMARK["replay_errors"](blend) < BENCHMARK["REPLAY_BOUNDS"])
    assert BENCHMARK["lies_between"](blend, *parents)
    assert BENCHMARK["place"](blend, *parents) == pytest.approx(0.25, abs=0.1)


def test_what_cannot_be_blended_is_named(cycles):
    with pytest.raises(InputError, match=r"cannot be blended.*hips swing 0\.50"):
        blend_cycles(cycles[0], replace(cycles[0], angles=np.roll(cycles[0].angles, 64, 0)), 0.5)
    with pytest.raises(InputError, match=r"cannot be blended.*differ in kind.*torque_limit"):
        blend_bodies(Model.load(), Model.load().without_torque_limits(), 0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--blend 3 5 --share 1.5", "out of range"),
        ("--blend 3 5 --share nan", "out of range"),
        ("--share 0.5", "for a blend"),
        ("--blend 3 missing.npz", "no stride file"),
        (f"--blend 3 {Path(__file__).name}", "not a stride"),
        ("--blend 3 5 --method shooting", "periodic"),
    ],
)
def test_the_command_names_bad_input(arguments, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(Path(__file__).parent)
    assert cli.main(["solve", *arguments.split(), "--out", f"{tmp_path}/a.npz"]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
