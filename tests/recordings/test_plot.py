"""`solve --plot` shows the stretch, the touchdowns, the gaps, and each stride over the mean."""

import argparse

import numpy as np
import pytest
from recordings.known_run import Trial
from recordings.writers import position_columns, write_columns

from stridegym.cli import main
from stridegym.commands import recording_options, solve
from stridegym.core.errors import InputError
from stridegym.core.recordings import read_cycle
from stridegym.recording_plot import draw

pytest.importorskip("matplotlib")


@pytest.fixture
def recording(tmp_path):
    columns = position_columns(Trial(rate=60, strides=4))
    columns["left_knee_x"][60:75] = columns["right_toe_x"][30:33] = np.nan
    return write_columns(tmp_path / "run $x^$.csv", columns)


def test_the_picture_holds_what_was_read(recording):
    analysis = read_cycle(recording)
    axes = {own.get_label(): own for own in draw(analysis).axes}
    shown = dict(zip(*axes["time"].get_legend_handles_labels()[::-1], strict=True))
    assert "used, {:.2f} to {:.2f} s".format(*analysis.stretch) in shown
    strikes = [line[0, 0] for line in shown["right touchdown"].get_segments()]
    np.testing.assert_allclose(strikes, analysis.motion.strikes)
    for label, span in (("rebuilt", (1.0, 1.24)), ("filled by a spline", (0.5, 0.54))):
        (bar,) = shown[label].get_paths()
        assert bar.get_extents().intervalx == pytest.approx(span, abs=0.01)
    *sides, mean = axes["thigh"].lines
    for phases, angles in (side.get_data() for side in sides):
        assert np.isnan(phases).sum() == 3  # breaks between strides
        assert np.nanmax(np.abs(angles - np.interp(phases, *mean.get_data()))) < 2.0


def test_the_flag_draws_before_solving_and_overwrites_nothing(recording, tmp_path):
    parser = argparse.ArgumentParser()
    solve.add_arguments(parser)
    picture, out = tmp_path / "read.png", str(tmp_path / "mine.npz")
    args = parser.parse_args([str(recording), "--plot", str(picture), "--out", out])
    assert str(picture) in recording_options.read(args).notes[-1]
    assert picture.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="--overwrite"):
        recording_options.read(args)
    assert main(["solve", "--plot", str(tmp_path / "other.png"), "--out", out]) != 0
