"""Files as people save them read the same; bad ones end in a message that names the cause."""

import argparse
import re
from dataclasses import fields

import numpy as np
import pytest
from recordings.known_run import HEIGHT, STRIDE, Trial, error_degrees
from recordings.writers import WRITERS, angle_columns, write_bvh, write_columns, write_trc

from stridegym.commands import recording_options
from stridegym.core.errors import InputError
from stridegym.core.recordings import Options, limits, read_cycle, read_table

TEXT_FORMATS = [name for name in WRITERS if not name.endswith((".c3d", ".txt"))]
TABLES = TEXT_FORMATS[:5]


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "spaces": lambda text: re.sub("([,\t\n])", r" \1 ", text).encode(),
    "title in a code page": lambda text: ("# Läufer, Müller\n" + text).encode("cp1252"),
    "wrong counts": lambda text: re.sub(r"(nRows=|Frames: )\d+", r"\g<1>7", text).encode(),
    "decimal commas": lambda text: decimal_commas(text.replace(",", ";")).encode(),
}
ANY_TABLE = {
    "semicolons": lambda text: decimal_commas(re.sub("[,\t]", ";", text)).encode(),
    "title rows": lambda text: ("Trial 3 of 2024\n,,,\n" + text).encode(),
    "quotes": lambda text: re.sub(r"[^,\t\n]+", r'"\g<0>"', text).encode(),
    "trailing separators": lambda text: re.sub(r"([,\t]).*", r"\g<0>\1\1", text).encode(),
}


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    return {
        name: write(folder / name, Trial(rate=60, strides=1.6)) for name, write in WRITERS.items()
    }


def files_of(path):
    return [path, path.with_suffix(".asf")] if path.suffix == ".amc" else [path]


@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_saved_any_way_gives_the_same_cycle(samples, tmp_path, name):
    expected = read_cycle(samples[name]).cycle
    for change, save in (ANY_TEXT | ANY_TABLE if name in TABLES else ANY_TEXT).items():
        for file in files_of(samples[name]):
            (tmp_path / file.name).write_bytes(save(file.read_text()))
        cycle = read_cycle(tmp_path / name).cycle
        np.testing.assert_allclose(cycle.angles, expected.angles, atol=1e-9, err_msg=change)
        assert cycle.speed == pytest.approx(expected.speed), change


def damage(data, rng):
    """One of the things that befall files, anywhere, but more often in the header."""
    place = int(len(data) * rng.uniform() ** rng.choice([1, 4]))
    size = int(rng.choice([1, 5, 80, 3000]))
    before, hit, after = data[:place], data[place : place + size], data[place + size :]
    words = [b"nan", b"-1", b"0", b"1e308", b"inf", b"9" * 30, b"{", b"}", b'"', b"\0", b"\n", b""]
    word = words[rng.integers(len(words))]
    return [
        before,
        before + after,
        before + hit + hit + after,
        before + rng.bytes(len(hit)) + after,
        before + bytes(len(hit)) + after,
        before + re.sub(rb"-?[\d.]+", word, hit + after, count=size),
    ][rng.integers(6)]


def check_damaged(sample, folder, seed):
    rng = np.random.default_rng(seed)
    files = files_of(sample)
    victim = files[rng.integers(len(files))]
    for file in files:
        data = file.read_bytes()
        (folder / file.name).write_bytes(damage(data, rng) if file == victim else data)
    try:
        analysis = read_cycle(folder / sample.name, height=HEIGHT)
    except InputError as error:
        assert sample.stem in str(error) and len(str(error)) < 3000
        return False
    cycle, motion = analysis.cycle, analysis.motion
    for values in (cycle.angles, cycle.hip_height, cycle.speed, motion.angles, motion.hip):
        assert np.isfinite(values).all()
    assert 0 < cycle.duty_factor < 0.5
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_damage_ends_in_a_result_or_a_clear_error(samples, tmp_path, name):
    outcomes = {check_damaged(samples[name], tmp_path, seed) for seed in range(30)}
    assert outcomes == {True, False}


def walking_columns(period):
    """The textbook shape of walking: a knee that bends a little in stance and 60° in swing."""
    times = np.arange(0.0, 4.0, 0.01)
    columns = {"time": times}
    for side, shift in (("r", 0.0), ("l", 0.5)):
        phase = times / period + shift

        def bump(middle, width, phase=phase):
            return np.exp(-(((np.mod(phase - middle + 0.5, 1) - 0.5) / width) ** 2))

        columns[f"{side}_hip"] = 8 + 20 * np.cos(2 * np.pi * (phase + 0.03))
        columns[f"{side}_knee"] = 3 + 15 * bump(0.14, 0.09) + 58 * bump(0.72, 0.14)
        columns[f"{side}_ankle"] = 10 * bump(0.42, 0.15) - 18 * bump(0.63, 0.07)
    return columns


@pytest.mark.parametrize("period", [0.9, 1.1])
def test_walking_is_named(tmp_path, period):
    with pytest.raises(InputError, match="is walking"):
        read_cycle(write_columns(tmp_path / "walk.csv", walking_columns(period)))


def test_standing_and_short_trials_are_named(tmp_path):
    with pytest.raises(InputError, match=r"standing.*--static"):
        read_cycle(write_trc(tmp_path / "run.trc", Trial(noise=0.001).stand_still()))
    for first_phase in np.arange(0.0, 0.5, 0.1):
        with pytest.raises(InputError, match="cut short"):
            read_cycle(write_trc(tmp_path / "run.trc", Trial(strides=0.4, first_phase=first_phase)))


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("run.trc", {"up": "z"}, "--up"),
        ("run.trc", {"forward": "-x"}, "--forward"),
        ("run.trc", {"units": "mm"}, "--units"),
        ("run.trc", {"units": "feet"}, "--units"),
        ("run.trc", {"rate": 240}, "--rate"),
        ("run.trc", {"rate": float("nan")}, "--rate"),
        ("run.trc", {"height": 183}, "--height"),
        ("run.trc", {"window": (5, 6)}, "--window"),
        ("run.trc", {"strikes": (0.1,)}, "--strikes"),
        ("run.trc", {"strikes": (0.9, 0.1)}, "--strikes"),
        ("run.trc", {"hight": 1.8}, "Did you mean 'height'"),
        ("run.trc", {"gait": "walk"}, "--gait"),
        ("run.mot", {"knee_sign": "positive"}, "--knee-sign"),
        ("run.sto", {"angle_units": "deg"}, "--angle-units"),
        ("run.amc", {"skeleton": "absent.asf"}, "absent.asf"),
    ],
)
def test_wrong_overrides_are_named(samples, name, overrides, message):
    with pytest.raises(InputError, match=message):
        read_cycle(samples[name], **overrides)


def test_flags_override_what_is_inferred(tmp_path):
    path = write_trc(tmp_path / "run.trc", Trial(first_phase=0.5, strides=4, unit="mm"))
    parser = argparse.ArgumentParser()
    parser.add_argument("recording")
    parser.add_argument("--height", type=float)
    recording_options.add_arguments(parser)
    strikes = [str(STRIDE.period * count) for count in (0.5, 1.5)]
    flags = "--units MM --up Y --forward x --rate 120 --recorded-speed 3.3 --duty-factor 0.3"
    args = parser.parse_args(
        [str(path), *flags.split(), "--window", "0", "1.5", "--strikes", *strikes]
    )
    analysis = recording_options.read(args)
    assert vars(args).keys() == {"recording", "plot", *(field.name for field in fields(Options))}
    assert (analysis.cycle.speed, analysis.cycle.duty_factor) == (3.3, 0.3)
    assert analysis.motion.times[-1] == pytest.approx(1.5)
    assert error_degrees(analysis.cycle) < 1.0


def test_bad_cell_is_named_with_its_line(tmp_path):
    path = write_columns(tmp_path / "run.csv", angle_columns(Trial()))
    lines = path.read_text().split("\n")
    lines[9] = lines[9].replace(",", ",about ", 1)
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"run.csv: Line 10 has 'about .*' under 'trunk'"):
        read_cycle(path)


def test_table_by_column_name(tmp_path):
    path = tmp_path / "force.mot"
    path.write_text("forces\ninDegrees=yes\nendheader\ntime  Force_vy\n0.0 1\n0.5\t  2\n1.0 NaN\n")
    table = read_table(path)
    assert table.header == {"indegrees": "yes"}
    np.testing.assert_array_equal(table["force_vy"], [1, 2, np.nan])
    with pytest.raises(InputError, match="Did you mean 'Force_vy'"):
        table["Force_y"]
    with pytest.raises(InputError, match="neither hip and knee angles"):
        read_cycle(path)


def test_limits(tmp_path):
    nested = "JOINT a\n{\n" * (limits.MAX_NESTING + 1)
    for name, text in {
        "rows.csv": "time,a\n" + "0,1\n" * (limits.MAX_FRAMES + 1),
        "columns.csv": ("1," * limits.MAX_COLUMNS + "1,1\n") * 3,
        "frames.json": '{"Frames": [' + "[]," * limits.MAX_FRAMES + "[]]}",
        "nested.bvh": f"HIERARCHY\n{nested}MOTION\n",
        "segments.mvnx": '<segment label="a"/>' * (limits.MAX_BONES + 1),
        "jump.mvnx": '<segment/><frame index="0"><position>1 2 3</position><frame index="1e9">',
        "jump.csv": "frame,a,b\n0,1,1\n1,1,1\n99999999999,1,1\n",
    }.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match="over the limit"):
            read_cycle(tmp_path / name)
    with (tmp_path / "large.c3d").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_cycle(tmp_path / "large.c3d")


def test_last_frame_cut_short_is_left_out(tmp_path):
    path = write_bvh(tmp_path / "run.bvh", Trial())
    path.write_bytes(path.read_bytes()[:-100])
    analysis = read_cycle(path)
    assert error_degrees(analysis.cycle) < 1.0
    assert any("cut short" in note for note in analysis.notes)
