"""A known stride, written in each format, comes back in place and in phase."""

import numpy as np
import pytest
from recordings.known_run import HEIGHT, LENGTHS, STRIDE, Trial, error_degrees, says, truth
from recordings.writers import (
    WRITERS,
    angle_columns,
    needs,
    position_columns,
    write_amc,
    write_bvh,
    write_columns,
    write_mot,
    write_trc,
)

from stridegym.core.body.anatomy import MIRROR_SEGMENTS
from stridegym.core.errors import InputError
from stridegym.core.recordings import read_cycle

LEGS = ("r_thigh", "r_shank", "r_foot")


def without(columns, *words):
    return {name: own for name, own in columns.items() if not any(w in name for w in words)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", WRITERS)
def test_any_units_axes_and_rate_with_noise_and_gaps(tmp_path, name, seed):
    trial = Trial.random(seed + 10 * list(WRITERS).index(name))
    analysis = read_cycle(WRITERS[name](tmp_path / name, trial), **needs(name, trial))
    cycle = analysis.cycle
    assert error_degrees(cycle) < 2.0
    # DeepMimic's humanoid has its own legs, which sweep a belt at their own speed.
    has_own_legs = name == "deepmimic.txt"
    share = 0.831 / (LENGTHS["thigh"] + LENGTHS["shank"])
    assert cycle.speed == pytest.approx(
        STRIDE.speed * (share if has_own_legs and trial.treadmill else 1), rel=0.03
    )
    assert cycle.period == pytest.approx(STRIDE.period, rel=0.005)
    assert cycle.source == name
    np.testing.assert_allclose(
        np.roll(cycle.angles, 50, 0)[:, MIRROR_SEGMENTS], cycle.angles, atol=1e-9
    )
    if not has_own_legs:
        assert analysis.lengths == pytest.approx(
            {n: LENGTHS[n] for n in analysis.lengths}, abs=0.015
        )
    assert len(analysis.lengths) == (0 if name in ("run.mot", "run.sto", "angles.csv") else 5)


@pytest.mark.parametrize("rate", [120, 240, 600])
@pytest.mark.parametrize("first_phase", [0.0, 0.31])
def test_exported_stride_keeps_its_touchdown(tmp_path, rate, first_phase):
    trial = Trial(rate=rate, first_phase=first_phase)
    analysis = read_cycle(write_mot(tmp_path / "run.mot", trial), height=HEIGHT)
    assert error_degrees(analysis.cycle) < 1.0
    phases = first_phase + analysis.motion.strikes / STRIDE.period
    assert np.abs(phases - phases.round()).max() * STRIDE.period < 0.003
    contact = STRIDE.sample(np.arange(200) / 200).sole_forces[:, 0, 1] > 0
    assert analysis.cycle.duty_factor == pytest.approx(contact.mean(), abs=0.03)


def test_motion_follows_every_frame_over_the_belt(tmp_path):
    trial = Trial(treadmill=True, gaps=1)
    motion = read_cycle(write_trc(tmp_path / "run.trc", trial)).motion
    times = np.linspace(motion.times[0], motion.times[-1], 333)
    hip, angles = truth(trial.first_phase + times / STRIDE.period)
    assert np.degrees(np.std(motion.angles_at(times) - angles)) < 1.0
    assert np.abs(motion.hip_at(times)[:, 1] - hip[:, 1]).max() < 0.01
    assert motion.hip_at(times, 1)[:, 0].mean() == pytest.approx(STRIDE.speed, rel=0.03)


@pytest.mark.parametrize("first_phase", [0.1, 0.25, 0.4, 0.9])
def test_one_step_is_enough(tmp_path, first_phase):
    trial = Trial(strides=0.5, first_phase=first_phase, noise=0.0005)
    cycle = read_cycle(write_trc(tmp_path / "run.trc", trial)).cycle
    assert error_degrees(cycle) < 2.0
    assert cycle.period == pytest.approx(STRIDE.period, rel=0.03)


@pytest.mark.parametrize("lost", ["left", "right"])
def test_missing_side_is_built_from_the_other(tmp_path, lost):
    columns = without(position_columns(Trial(strides=1.3)), lost)
    analysis = read_cycle(write_columns(tmp_path / "run.csv", columns))
    assert error_degrees(analysis.cycle) < 2.0
    assert says(analysis, f"Built the {lost}")


def test_missing_head_and_arms_are_the_default_ones_in_step(tmp_path):
    columns = without(position_columns(Trial()), "head", "elbow", "wrist")
    analysis = read_cycle(write_columns(tmp_path / "run.csv", columns))
    difference = (analysis.cycle.angles - STRIDE.cycle.angles)[:, 1:6]
    assert np.degrees(np.abs(difference).max()) < 6.0
    assert says(analysis, "default cycle, as the file lacks them: head, upper arm, forearm")
    assert set(analysis.lengths) == {"trunk", "thigh", "shank"}


def test_leg_angles_alone(tmp_path):
    columns = without(angle_columns(Trial()), "hip_x", "hip_y", "neck", "shoulder", "elbow")
    analysis = read_cycle(write_columns(tmp_path / "run.csv", columns), height=HEIGHT)
    bounce = truth(np.arange(100) / 100)[0][:, 1]
    assert np.corrcoef(analysis.cycle.hip_height, bounce)[0, 1] > 0.9
    assert analysis.cycle.speed == pytest.approx(STRIDE.speed, rel=0.1)
    assert error_degrees(analysis.cycle, LEGS) < 6.0
    assert says(analysis, "bounce")


def test_video_in_pixels_with_y_down_running_left(tmp_path):
    columns = without(position_columns(Trial(rate=60, strides=4, noise=0.002)), "_z")
    columns |= {n: 900 - 110 * own for n, own in columns.items() if n != "time"}
    columns["right_knee_visibility"] = np.ones(len(columns["time"]))
    columns["right_knee_visibility"][40:44] = 0.1
    columns["right_knee_x"][40:44] += 12
    path = write_columns(tmp_path / "video.csv", columns)
    with pytest.raises(InputError, match="Give --height or --units"):
        read_cycle(path)
    analysis = read_cycle(path, height=HEIGHT)
    assert error_degrees(analysis.cycle) < 2.0
    assert analysis.cycle.speed == pytest.approx(STRIDE.speed, rel=0.02)
    assert says(analysis, "Up is -y") and says(analysis, "r_knee 0.67-0.72 s")


def test_two_row_header_of_a_pose_tool(tmp_path):
    columns = without(position_columns(Trial()), "time")
    path = write_columns(tmp_path / "run.csv", {"n": np.arange(len(columns["neck_x"])), **columns})
    points, axes = zip(*(name.rsplit("_", 1) for name in columns), strict=True)
    head = f"scorer{',net' * len(axes)}\nbodyparts,{','.join(points)}\ncoords,{','.join(axes)}\n"
    path.write_text(head + path.read_text().partition("\n")[2])
    with pytest.raises(InputError, match="Give --rate"):
        read_cycle(path)
    assert error_degrees(read_cycle(path, rate=120).cycle) < 1.0


def test_clusters_with_and_without_the_standing_trial(tmp_path):
    trial, still = Trial.random(3), Trial(unit="mm", strides=0.2).stand_still()
    trial.unit = "m"
    run = write_trc(
        tmp_path / "run.trc", trial, without(trial.plug_in_gait(), "KNE", "ANK") | trial.clusters()
    )
    static = write_trc(tmp_path / "static.trc", still, still.plug_in_gait() | still.clusters())
    alone = read_cycle(run)
    assert error_degrees(alone.cycle) < 2.0 and says(alone, "turns about the shank's cluster")
    assert error_degrees(read_cycle(run, static=static).cycle) < 2.0
    with pytest.raises(InputError, match="feet move in the --static"):
        read_cycle(run, static=write_trc(static, trial, trial.plug_in_gait() | trial.clusters()))


def test_foot_is_levelled_when_the_heel_marker_sits_high(tmp_path):
    def markers(trial):
        paths = trial.plug_in_gait()
        return paths | {
            f"{s}HEE": trial.on(f"{s.lower()}_foot", paths[f"{s}HEE"], 0, 0.05, 0) for s in "RL"
        }

    trial, still = Trial(), Trial(strides=0.2).stand_still()
    run = write_trc(tmp_path / "run.trc", trial, markers(trial))
    static = write_trc(tmp_path / "static.trc", still, markers(still))
    assert error_degrees(read_cycle(run, static=static).cycle, ["r_foot"]) < 1.5
    assert error_degrees(read_cycle(run).cycle, ["r_foot"]) < 4.0  # from 13° as placed


def test_mapping_names_points_and_flips_columns(tmp_path):
    mapping = tmp_path / "names.toml"
    columns = {n.replace("hip", "hanche"): own for n, own in position_columns(Trial()).items()}
    flat = {name: own for name, own in columns.items() if not name.endswith("_z")}
    path = write_columns(tmp_path / "run.csv", flat)  # with depth, its place tells the hip
    with pytest.raises(InputError, match=r"for the hip.*--mapping"):
        read_cycle(path)
    mapping.write_text('[Points]\nR_Hip = "Right_Hanche"\nl_hip = ["left_hanche"]', "utf-16")
    assert error_degrees(read_cycle(path, mapping=mapping).cycle) < 1.0
    mapping.write_text('[points]\nr_hip = "right_hance"')
    with pytest.raises(InputError, match="Did you mean 'right_hanche'"):
        read_cycle(path, mapping=mapping)

    columns = angle_columns(Trial())
    columns["lean"] = -columns.pop("trunk")
    mapping.write_text('[angles]\ntrunk = "-lean"')
    assert error_degrees(read_cycle(write_columns(path, columns), mapping=mapping).cycle) < 1.0


@pytest.mark.parametrize("joint", ["hip", "knee", "ankle", "elbow"])
def test_sign_conventions_are_found(tmp_path, joint):
    columns = angle_columns(Trial())
    columns |= {f"{s}_{joint}": -columns[f"{s}_{joint}"] for s in "rl"}
    analysis = read_cycle(write_columns(tmp_path / "run.csv", columns))
    assert error_degrees(analysis.cycle) < 1.0
    assert says(analysis, joint.capitalize())


def test_long_gaps_are_named_and_stray_points_dropped(tmp_path):
    columns = position_columns(Trial(strides=5))
    columns["right_ankle_x"][120:181] = np.nan
    columns["left_knee_y"][300] += 3.0
    analysis = read_cycle(write_columns(tmp_path / "run.csv", columns))
    assert says(analysis, "other strides: r_ankle 1.00-1.50 s") and says(analysis, "astray")
    assert error_degrees(analysis.cycle) < 1.0
    assert np.isfinite(analysis.motion.angles).all()


def test_dropped_and_unevenly_timed_rows(tmp_path):
    columns = angle_columns(Trial(rate=1000))
    rng = np.random.default_rng(0)
    for rows in (
        np.delete(np.arange(0, 2000, 5), [50, 51, 200]),
        np.cumsum(rng.integers(1, 8, 450)),
    ):
        own = {name: column[rows] for name, column in columns.items()}
        assert error_degrees(read_cycle(write_columns(tmp_path / "run.csv", own)).cycle) < 1.0


def test_standing_before_the_run_is_left_out(tmp_path):
    columns = angle_columns(Trial(strides=6, treadmill=True))
    fade = np.clip(columns["time"] - 1.0, 0.0, 1.0)
    columns |= {n: own * fade for n, own in columns.items() if n[1] == "_"}
    assert error_degrees(read_cycle(write_columns(tmp_path / "run.csv", columns)).cycle) < 1.0


@pytest.mark.parametrize("rate", [60, 120])
def test_amc_rate_is_told_from_the_stride(tmp_path, rate):
    analysis = read_cycle(write_amc(tmp_path / "run.amc", Trial(rate=rate)))
    assert analysis.cycle.period == pytest.approx(STRIDE.period, rel=0.005)
    assert says(analysis, f"{rate} Hz fits")


def test_a_rig_is_brought_to_the_height_and_markers_are_not(tmp_path):
    rig = read_cycle(write_bvh(tmp_path / "run.bvh", Trial()), height=0.85 * HEIGHT)
    person = read_cycle(write_trc(tmp_path / "run.trc", Trial()), height=0.85 * HEIGHT)
    assert rig.lengths["thigh"] == pytest.approx(0.85 * LENGTHS["thigh"], rel=0.01)
    assert person.lengths["thigh"] == pytest.approx(LENGTHS["thigh"], rel=0.01)
    assert rig.cycle.speed == pytest.approx(STRIDE.speed, rel=0.01)
    assert says(rig, "proportions") and says(person, "as measured")


def test_animation_loop_after_a_reference_pose(tmp_path):
    path = write_bvh(tmp_path / "loop.bvh", Trial(rate=30, strides=1, treadmill=True))
    lines = path.read_text().split("\n")
    first = lines.index("MOTION") + 3
    lines.insert(first, "0 0.9 0" + " 0" * (len(lines[first].split()) - 3))
    path.write_text("\n".join(lines))
    analysis = read_cycle(path)
    assert says(analysis, "T-pose")
    assert analysis.cycle.period == pytest.approx(STRIDE.period, rel=0.01)
    assert analysis.cycle.speed == pytest.approx(STRIDE.speed, rel=0.05)


def test_vicon_export_with_its_rate_and_units_in_the_header(tmp_path):
    trial = Trial(rate=200, unit="mm")
    paths = trial.recorded(trial.plug_in_gait())
    frames = np.arange(len(trial.times)) + 250
    head = (
        f"Trajectories\n200\n,,{',,,'.join(f'Ann:{name}' for name in paths)},,\n"
        f"Frame,Sub Frame{',X,Y,Z' * len(paths)}\n,{',mm' * 3 * len(paths)}"
    )
    rows = np.column_stack([frames, 0 * frames, *paths.values()])
    np.savetxt(tmp_path / "run.csv", rows, "%.3f", ",", header=head, comments="")
    assert error_degrees(read_cycle(tmp_path / "run.csv").cycle) < 1.0


def test_a_short_gap_in_a_joints_own_marker_goes_to_the_linkage_if_that_is_better(tmp_path):
    trial = Trial()
    markers = trial.plug_in_gait()
    markers["RANK"][100:112] = np.nan
    (gap,) = read_cycle(write_trc(tmp_path / "run.trc", trial, markers)).gaps
    assert (gap.joint, gap.method) == ("r_ankle", "linkage")


@pytest.mark.parametrize("origin", [-3.0, 0.0, 2.0])
def test_the_cycle_stands_on_the_floor_wherever_the_origin_is(tmp_path, origin):
    columns = {n: own + origin * n.endswith("_y") for n, own in position_columns(Trial()).items()}
    cycle = read_cycle(write_columns(tmp_path / "run.csv", columns)).cycle
    np.testing.assert_allclose(cycle.hip_height, truth(np.arange(100) / 100)[0][:, 1], atol=0.02)
