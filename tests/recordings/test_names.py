"""Parts are found under any spelling, and where names fail, by the body's shape and motion."""

import re
from itertools import product

import numpy as np
import pytest
from recordings.known_run import HEIGHT, LENGTHS, SIDES, STRIDE, Trial, error_degrees, says
from recordings.writers import position_columns, write_bvh, write_columns, write_trc

from stridegym.core.errors import InputError
from stridegym.core.recordings import read_cycle
from stridegym.core.recordings.figure.names import Index
from stridegym.core.recordings.figure.vocabulary import BONES, MARKERS, NUMBERED

LEGS = ("r_thigh", "r_shank", "r_foot")


@pytest.mark.parametrize(
    ("part", "names"),
    [
        ("r_knee", ["RKNE"]),
        ("r_knee", ["knee.R"]),
        ("r_knee", ["R_Knee_Pos"]),
        ("l_knee", ["LKNEL", "LKNEM"]),
        ("l_knee", ["LxLatCon"]),
        ("l_knee", ["Knee Left lateral", "Knee Left medial"]),
        ("r_knee", ["r_knee_study", "r_mknee_study"]),
        ("r_ankle", ["RLMAL", "RMMAL"]),
        ("r_ankle", ["RANE", "RANI"]),
        ("r_hip", ["RightHipJointCentre"]),
        ("r_asis", ["ASISr"]),
        ("l_psis", ["LBackAsis"]),
        ("r_toe", ["rToeJoint"]),
        ("l_toe", ["LEFT_FOOT_INDEX"]),
        ("head_top", ["Head"]),
    ],
)
def test_a_name_is_parsed_into_side_stem_and_place(part, names):
    decoys = ["RKneeAngles", "RTHI", "LHipMoment", "knee_velocity_r"]
    assert Index([*decoys, *names]).match(MARKERS, {}) == {part: tuple(names)}


def test_a_rigs_prefix_is_found_among_helper_bones():
    legs = [f"Rig1_Left{bone}" for bone in ("UpLeg", "Leg", "Foot")]
    helpers = ["L_Femur_MESH", "ik_foot_l", *(f"Cloth{n}" for n in range(20))]
    found = Index(helpers + legs).match(BONES, {})
    assert [found[f"l_{joint}"][0] for joint in ("hip", "knee", "ankle")] == legs


def test_two_runners_are_not_mixed():
    names = [f"{who}:R{marker}" for who in ("Ann", "Bo") for marker in ("ASI", "KNE", "ANK")]
    with pytest.raises(InputError, match=r"Both 'Ann:.*' and 'Bo:.*--mapping"):
        Index(names).match(MARKERS, {})


@pytest.mark.parametrize(
    "form",
    ["Video: {axis} {point} (m)", "{point}.{axis} [m]", "pose_{axis}_{point}", "{point}{axis}"],
)
def test_the_axis_may_stand_anywhere_in_a_columns_name(tmp_path, form):
    columns = position_columns(Trial())
    named = {"Video: Time (s)": columns.pop("time")}
    for name, own in columns.items():
        named[form.format(point=name[:-2].title(), axis=name[-1].upper())] = own
    assert error_degrees(read_cycle(write_columns(tmp_path / "run.csv", named)).cycle) < 1.0


@pytest.mark.parametrize("count", NUMBERED)
def test_numbered_landmarks_of_pose_tools(tmp_path, count):
    trial, (tool, _) = Trial(), NUMBERED[count]
    joints = trial.joints()
    # From each tool's own drawing: the numbers of the left and right joints.
    numbers = {
        33: {"shoulder": (11, 12), "hip": (23, 24), "knee": (25, 26), "ankle": (27, 28)},
        25: {"shoulder": (5, 2), "hip": (12, 9), "knee": (13, 10), "ankle": (14, 11)},
        17: {"shoulder": (5, 6), "hip": (11, 12), "knee": (13, 14), "ankle": (15, 16)},
    }[count]
    numbers |= {
        33: {"heel": (29, 30), "toe": (31, 32)},
        25: {"heel": (21, 24), "toe": (19, 22)},
    }.get(count, {})
    paths = dict.fromkeys(range(count), joints["neck"])
    for joint, pair in numbers.items():
        paths |= {number: joints[f"{s}_{joint}"] for s, number in zip("lr", pair, strict=True)}
    columns = {f"{axis}{n}": paths[n][:, i] for n in paths for i, axis in enumerate("xy")}
    analysis = read_cycle(write_columns(tmp_path / "run.csv", {"time": trial.times, **columns}))
    assert error_degrees(analysis.cycle, ["trunk", "r_thigh", "r_shank"]) < 2.0
    assert says(analysis, tool)


@pytest.mark.parametrize("seed", range(3))
def test_a_skeleton_without_telling_names_is_read_by_its_shape(tmp_path, seed):
    path = write_bvh(tmp_path / "run.bvh", Trial.random(seed))
    expected = read_cycle(path).cycle
    numbers = iter(range(100))
    path.write_text(re.sub(r"mixamorig:\w+", lambda _: f"node{next(numbers)}", path.read_text()))
    analysis = read_cycle(path)
    assert says(analysis, "skeleton's shape") and not says(analysis, "lacks")
    np.testing.assert_allclose(analysis.cycle.angles, expected.angles, atol=0.01)


@pytest.mark.parametrize("unknown", ["KNE", "ANK", "PSI", "KNE|ANK|PSI", "KNE|ANK|HEE|TOE"])
def test_markers_without_telling_names_are_read_by_their_motion(tmp_path, unknown):
    trial = Trial(noise=0.001)
    markers = trial.plug_in_gait() | trial.clusters()
    markers = {
        f"M{n}" if re.search(unknown, k) else k: v for n, (k, v) in enumerate(markers.items())
    }
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers), height=HEIGHT)
    assert says(analysis, "markers' motion")
    assert error_degrees(analysis.cycle) < 1.0
    assert analysis.lengths["shank"] == pytest.approx(LENGTHS["shank"], abs=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_markers_that_are_only_numbered_are_read_by_their_places(tmp_path, seed):
    trial = Trial.random(seed)
    paths = [*(trial.plug_in_gait() | trial.clusters()).values()]
    paths += [0 * trial.hip + corner for corner in ([1, 0, 0.4], [-1, 0, 0.4])]  # on the floor
    markers = {f"M{100 + n}": paths[i] for n, i in enumerate(trial.rng.permutation(len(paths)))}
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers), height=HEIGHT)
    assert says(analysis, "markers' places")
    assert error_degrees(analysis.cycle, LEGS) < 1.5


def test_seventeen_points_in_another_order_are_not_taken_for_cocos(tmp_path):
    trial = Trial()
    joints = trial.joints()
    parts = ("hip", "knee", "ankle", "toe", "shoulder", "elbow", "wrist")
    paths = [trial.hip, *(joints[f"{s}_{part}"] for s in "rl" for part in parts)]
    paths += [joints["neck"], trial.on("head", joints["neck"], 0, 0.2, 0)]
    markers = {f"joint{n}": path for n, path in enumerate(paths)}
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers))
    assert not says(analysis, "COCO") and error_degrees(analysis.cycle, LEGS[:2]) < 1.5


def test_a_hip_marker_down_the_thigh_gives_way_to_the_pelvis(tmp_path):
    trial = Trial()
    markers, joints = trial.plug_in_gait(), trial.joints()
    for s, out in SIDES.items():
        markers[f"{s}.Hip"] = trial.on(f"{s}_thigh", joints[f"{s}_hip"], 0, -0.14, 0.08 * out)
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers))
    assert says(analysis, "too far from the hip")
    assert analysis.lengths["thigh"] == pytest.approx(LENGTHS["thigh"], abs=0.01)


def test_a_standing_trial_without_a_leg_is_passed_over(tmp_path):
    trial, still = Trial(), Trial(noise=0.001).stand_still()
    upper = {name: own for name, own in still.plug_in_gait().items() if "KNE" not in name}
    static = write_trc(tmp_path / "static.trc", still, upper)
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial), static=static)
    assert says(analysis, "--static trial is not used") and error_degrees(analysis.cycle) < 1.0


def test_a_marker_seen_seldom_or_hidden_for_long_costs_nothing(tmp_path):
    trial = Trial()
    markers = trial.plug_in_gait()
    markers["RKNM"] = markers["RKNE"] - [0, 0, 0.1]
    markers["RKNM"][10:] = markers["LPSI"][40:-40] = np.nan
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers))
    assert error_degrees(analysis.cycle) < 1.0
    assert not says(analysis, "left out") and not says(analysis, "Rebuilt")


def test_clusters_that_are_in_view_for_a_small_part_of_the_file(tmp_path):
    trial = Trial(strides=6)
    markers = {n: own for n, own in trial.plug_in_gait().items() if n[1:] not in ("KNE", "ANK")}
    markers |= trial.clusters()
    for name, path in markers.items():
        if not name.endswith("SHO"):  # the cameras see the shoulders first
            path[:330] = np.nan
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers))
    assert says(analysis, "r_knee where the leg turns") and error_degrees(analysis.cycle, LEGS) < 2


def test_an_ankle_without_a_marker_is_placed_over_the_foot(tmp_path):
    columns = {name: own for name, own in position_columns(Trial()).items() if "ankle" not in name}
    analysis = read_cycle(write_columns(tmp_path / "run.csv", columns))
    assert says(analysis, "r_ankle at its usual place") and error_degrees(analysis.cycle) < 1.5


def test_a_name_whose_point_does_not_move_as_that_joint_is_passed_over(tmp_path):
    trial = Trial()
    markers = trial.plug_in_gait()
    for side in "RL":  # this lab's epicondyles are the elbow's
        markers[f"{side}.Epi.Lat"] = markers.pop(f"{side}ELB")
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers))
    assert says(analysis, "R.Epi.Lat, L.Epi.Lat do not move as the knee")
    assert error_degrees(analysis.cycle, LEGS) < 1.0


@pytest.mark.parametrize("form", ["{s}_{segment}_{n}", "{s}{segment}{n}", "Ann:{segment}{n}.{s}"])
def test_plates_alone_give_the_joints_and_the_feet(tmp_path, form):
    trial = Trial(noise=0.0005, treadmill=True)
    joints, corners = trial.joints(), [(0.0, 0.0), (-0.04, -0.05), (0.03, -0.06)]
    markers = {
        f"pelvis_{n}": trial.on("trunk", trial.hip, -0.12, 0.1 + y, x)
        for n, (x, y) in enumerate(corners)
    }
    plates = [("thigh", "hip", -0.2), ("shank", "knee", -0.17), ("foot", "ankle", 0.0)]
    for s, (segment, top, down), (n, (x, y)) in product("rl", plates, enumerate(corners)):
        path = trial.on(f"{s}_{segment}", joints[f"{s}_{top}"], x - 0.04, y + down, 0.05 * SIDES[s])
        markers[form.format(s=s.upper(), segment=segment, n=n)] = path
    analysis = read_cycle(write_trc(tmp_path / "run.trc", trial, markers), height=HEIGHT)
    assert says(analysis, "plates turn about each other") and says(analysis, "The feet turn as")
    assert error_degrees(analysis.cycle, LEGS[:2]) < 2.0
    assert error_degrees(analysis.cycle, LEGS[2:]) < 4.0  # its zero is only known from stance
    assert analysis.cycle.speed == pytest.approx(STRIDE.speed, rel=0.03)
