"""A stride of each format version opens whole."""

from pathlib import Path

import pytest

from stridegym.core import Stride

STORED = Path(__file__).parent / "stored"


def test_version_1_is_level_and_keeps_its_checksum(tmp_path):
    stride = Stride.load(STORED / "version-1" / "run" / "strides" / "reference-0.npz")
    stride.save(tmp_path / "again.npz")
    for each in (stride, Stride.load(tmp_path / "again.npz")):
        assert (each.slope, each.terrain, each.checksum) == (0.0, None, "4948fba6")


def test_version_2_keeps_its_slope():
    """It is from `stridegym solve --speed 3 --slope 0.15`."""
    stride = Stride.load(STORED / "version-2" / "stride.npz")
    assert (stride.slope, stride.frames, stride.checksum) == (0.15, 44, "7a8c7693")
    assert stride.sample(stride.frame_phases[9] - 1e-9).q == pytest.approx(stride.q[9], abs=1e-4)


def test_version_2_keeps_its_muscles():
    stride = Stride.load(STORED / "version-2" / "muscular-stride.npz")
    assert (stride.excitations.shape, stride.checksum) == ((44, 18), "255570a4")
    assert stride.sample(stride.frame_phases[9] - 1e-9).q == pytest.approx(stride.q[9], abs=1e-4)
