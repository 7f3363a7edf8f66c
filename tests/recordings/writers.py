"""Writers for each format, independent of the readers. Each takes a path and a `Trial`."""

import json
import struct

import numpy as np
from recordings.known_run import HEIGHT, LENGTHS, SIDES, UNITS, about_z
from scipy.spatial.transform import Rotation

WORDS = {"r": "Right", "l": "Left"}


def _rows(columns, separator, missing="NaN"):
    rows = np.column_stack(list(columns))
    text = "".join(separator.join(f"{value:.6f}" for value in row) + "\n" for row in rows)
    return text.replace("nan", missing)


def write_columns(path, columns):
    path.write_text(",".join(columns) + "\n" + _rows(columns.values(), ",", ""))
    return path


def _leg_and_arm_angles(trial, names):
    columns = {}
    for s in SIDES:
        chain = (
            (f"{s}_thigh", "trunk"), (f"{s}_shank", f"{s}_thigh"), (f"{s}_foot", f"{s}_shank"),
            (f"{s}_upper_arm", "trunk"), (f"{s}_forearm", f"{s}_upper_arm"),
        )  # fmt: skip
        for name, pair in zip(names, chain, strict=True):
            columns[name.format(s)] = trial.joint_angle(*pair)
    return columns


def opensim_columns(trial):
    names = ("hip_flexion_{}", "knee_angle_{}", "ankle_angle_{}", "arm_flex_{}", "elbow_flex_{}")
    columns = _leg_and_arm_angles(trial, names)
    columns["neck_extension"] = trial.joint_angle("head", "trunk")
    columns["lumbar_extension"] = np.zeros(len(trial.times))
    heading = Rotation.from_rotvec([0.0, trial.heading, 0.0])
    lean = about_z(trial.angles["trunk"])
    pelvis = (heading * lean).as_euler("ZXY", degrees=True)
    columns |= zip(("pelvis_tilt", "pelvis_list", "pelvis_rotation"), pelvis.T, strict=True)
    if trial.seed % 2:
        columns |= {name: -own for name, own in columns.items() if name.startswith("knee")}
    origin = heading.apply(trial.on("trunk", trial.hip, 0.0707, 0.0661, 0.0)) / UNITS[trial.unit]
    return columns, dict(zip(("pelvis_tx", "pelvis_ty", "pelvis_tz"), origin.T, strict=True))


def write_storage(path, columns, degrees="yes"):
    header = f"Coordinates\nversion=1\nnRows={len(columns['time'])}\nnColumns={len(columns)}\n"
    header += f"inDegrees={degrees}\nendheader\n" + "\t".join(columns) + "\n"
    path.write_text(header + _rows(columns.values(), "\t"))
    return path


def write_mot(path, trial):
    angles, shifts = opensim_columns(trial)
    return write_storage(path, {"time": trial.times.round(3), **shifts, **angles})


def write_sto(path, trial):
    angles, shifts = opensim_columns(trial)
    states = shifts | {name: np.radians(own) for name, own in angles.items()}
    columns = {"time": trial.times}
    for name, own in states.items():
        columns[f"/jointset/joint/{name}/value"] = own
        columns[f"/jointset/joint/{name}/speed"] = np.gradient(own, trial.times)
    return write_storage(path, columns, degrees="no")


def angle_columns(trial):
    columns = {"time": trial.times, "trunk": trial.joint_angle("trunk")}
    columns |= zip(("hip_x", "hip_y"), trial.hip.T[:2] / UNITS[trial.unit], strict=True)
    columns["neck"] = trial.joint_angle("head", "trunk")
    names = ("{}_hip", "{}_knee", "{}_ankle", "{}_shoulder", "{}_elbow")
    return columns | _leg_and_arm_angles(trial, names)


def write_angle_csv(path, trial):
    return write_columns(path, angle_columns(trial))


def position_columns(trial):
    joints = trial.joints()
    joints["head_top"] = trial.on("head", joints["neck"], 0, 0.25, 0)
    columns = {"time": trial.times}
    for name, own in trial.recorded(joints).items():
        side, _, joint = name.partition("_")
        name = f"{WORDS[side].lower()}_{joint}" if side in WORDS else name
        columns |= {f"{name}_{axis}": column for axis, column in zip("xyz", own.T, strict=True)}
    return columns


def write_position_csv(path, trial):
    return write_columns(path, position_columns(trial))


def write_trc(path, trial, markers=None):
    paths = trial.recorded(markers or trial.plug_in_gait())
    count, rate = len(trial.times), trial.rate
    lines = [
        "PathFileType\t4\t(X/Y/Z)\trun.trc",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate",
        f"{rate}\t{rate}\t{count}\t{len(paths)}\t{trial.unit}\t{rate}",
        "Frame#\tTime\t" + "\t\t\t".join(paths),
        "\t\t" + "\t".join(f"{axis}{n + 1}" for n in range(len(paths)) for axis in "XYZ"),
        "",
        _rows([np.arange(count) + 1, trial.times.round(3), *paths.values()], "\t", ""),
    ]
    path.write_text("\n".join(lines))
    return path


def c3d_bytes(rate, paths, poses=None, channels=0, samples=0, scale=-1.0, processor="intel"):
    """A C3D file in mm. A positive `scale` stores integers, and `poses` are 4 × 4 matrices."""
    order = ">" if processor == "mips" else "<"

    def words(*values):
        return struct.pack(f"{order}{len(values)}H", *values)

    def floats(values):
        if processor != "dec":
            return np.asarray(values, f"{order}f4").tobytes()
        return (4 * np.asarray(values, "<f4").ravel()).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    def entry(group, name, body):
        return (
            struct.pack("bb", len(name), group)
            + name.encode()
            + words(len(body) + 3)
            + body
            + b"\0"
        )

    def texts(names):
        return bytes([255, 2, 30, len(names)]) + b"".join(name.encode().ljust(30) for name in names)

    count, start = len(next(iter((poses or paths).values()))), 6  # the block of the first frame
    entries = [entry(-1, "POINT", b""), entry(1, "LABELS", texts(paths))]
    entries += [entry(1, "UNITS", texts(["mm"])), entry(1, "RATE", b"\4\0" + floats([rate]))]
    if poses:
        entries += [entry(-2, "ROTATION", b""), entry(2, "LABELS", texts(poses))]
        entries += [entry(2, "USED", b"\2\0" + words(len(poses)))]
        entries += [entry(2, "DATA_START", b"\2\0" + words(start))]
        columns = [
            np.insert(own.transpose(0, 2, 1).reshape(-1, 16), 16, 1, 1) for own in poses.values()
        ]
        frames = floats(np.hstack(columns))
    else:
        columns = [
            np.column_stack([np.nan_to_num(own) / abs(scale), -1.0 * np.isnan(own[:, 0])])
            for own in paths.values()
        ]
        values = np.hstack([*columns, np.full((count, channels * samples), 7)])
        frames = floats(values) if scale < 0 else values.round().astype(f"{order}i2").tobytes()
    header = b"\2\x50" + words(len(paths), channels * samples, 1, count, 0) + floats([scale])
    header += words(start, samples) + floats([rate])
    parameters = bytes([1, 0x50, 4, {"intel": 84, "dec": 85, "mips": 86}[processor]]) + b"".join(
        entries
    )
    return header.ljust(512, b"\0") + parameters.ljust(4 * 512, b"\0") + frames


def write_c3d(path, trial):
    paths = trial.recorded(trial.plug_in_gait())
    in_mm = {f"Runner:{name}": own * 1000 * UNITS[trial.unit] for name, own in paths.items()}
    path.write_bytes(c3d_bytes(trial.rate, in_mm, channels=2, samples=3))
    return path


def write_theia(path, trial):
    """Each segment starts at its upper joint, with x to the right, y forward and z up."""
    joints = trial.recorded(trial.joints())
    axes = Rotation.from_matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    segments = {"head": ("neck", "head")}
    for s in SIDES:
        for name, joint, segment in (
            ("thigh", "hip", "thigh"), ("shank", "knee", "shank"), ("foot", "ankle", "foot"),
            ("uarm", "shoulder", "upper_arm"), ("larm", "elbow", "forearm"),
            ("hand", "wrist", "forearm"),
        ):  # fmt: skip
            segments[f"{s}_{name}"] = (f"{s}_{joint}", f"{s}_{segment}")
    poses = {}
    for name, (joint, segment) in segments.items():
        pose = poses[f"{name}_4X4"] = np.tile(np.eye(4), (len(trial.times), 1, 1))
        pose[:, :3, :3] = (trial.lab * about_z(trial.angles[segment]) * axes).as_matrix()
        pose[:, :3, 3] = joints[joint] * 1000 * UNITS[trial.unit]
    path.write_bytes(c3d_bytes(trial.rate, {}, poses))
    return path


def write_deepmimic(path, trial, loop="none"):
    def turn(segment, parent):
        return about_z(trial.angles[segment] - trial.angles[parent])

    heading = Rotation.from_rotvec([0.0, trial.heading, 0.0])
    lean = np.arctan2(0.02405, 0.48)  # of the humanoid's shoulders, behind its hips
    turns = [heading * about_z(trial.angles["trunk"]), about_z(0 * trial.times - 2 * lean)]
    turns.append(about_z(trial.angles["head"] - trial.angles["trunk"] + 2 * lean))
    columns = [np.full(len(trial.times), 1 / trial.rate), heading.apply(trial.hip)]
    columns += [np.roll(own.as_quat(), 1, 1) for own in turns]
    for s in SIDES:
        shoulder = turn(f"{s}_upper_arm", "trunk") * turns[1].inv()
        for own, hinge in (
            (turn(f"{s}_thigh", "trunk"), turn(f"{s}_shank", f"{s}_thigh")),
            (turn(f"{s}_foot", f"{s}_shank"), None),
            (shoulder, turn(f"{s}_forearm", f"{s}_upper_arm")),
        ):
            columns.append(np.roll(own.as_quat(), 1, 1))
            columns += [] if hinge is None else [hinge.as_rotvec()[:, 2]]
    frames = np.column_stack(columns).round(6).tolist()
    path.write_text(json.dumps({"Loop": loop, "Frames": frames}).replace("], ", "],\n") + "\n")
    return path


def _rig(trial, names):
    """Each bone's parent, start relative to the parent's, own vector, and turn in the parent."""
    trunk, head, thigh, shank, foot, upper_arm, forearm = names
    up = np.array([0.0, 1.0, 0.0])
    shoulders = LENGTHS["trunk"] * up
    bones = {
        trunk: (None, 0 * up, shoulders, "trunk"),
        head: (trunk, shoulders, 0.25 * up, "head"),
    }
    for s, out in SIDES.items():
        for parent, start, chain in (
            (None, [0, 0, 0.087 * out], {thigh: "thigh", shank: "shank", foot: "foot"}),
            (
                trunk,
                shoulders + np.array([0, 0, 0.18 * out]),
                {upper_arm: "upper_arm", forearm: "forearm"},
            ),
        ):
            for pattern, limb in chain.items():
                name = pattern.format(s=s, side=WORDS[s])
                vector = np.array([0.14, -0.06, 0]) if limb == "foot" else -LENGTHS[limb] * up
                bones[name] = (parent, np.array(start), vector, f"{s}_{limb}")
                parent, start = name, vector
    size = 1 / UNITS[trial.unit]
    rig = {}
    for name, (parent, start, vector, segment) in bones.items():
        angle = trial.angles[segment] - (trial.angles[bones[parent][3]] if parent else 0)
        angle = angle + trial.rng.normal(0.0, 3 * trial.noise, len(angle))
        turn = Rotation.from_rotvec(np.outer(angle, trial.lab.apply([0, 0, 1])))
        rig[name] = (parent, trial.lab.apply(start) * size, trial.lab.apply(vector) * size, turn)
    return rig, trial.spoil(trial.lab.apply(trial.hip), 0.0) * size


def _numbers(values):
    return " ".join(f"{value:.6f}" for value in values)


def write_bvh(path, trial):
    names = (
        "Spine",
        "Neck",
        "{side}UpLeg",
        "{side}Leg",
        "{side}Foot",
        "{side}Arm",
        "{side}ForeArm",
    )
    rig, root = _rig(trial, names)
    order = str(trial.rng.choice(["ZXY", "XYZ", "ZYX", "YXZ"]))
    turns = " ".join(f"{axis}rotation" for axis in order)
    lines = ["HIERARCHY", "ROOT mixamorig:Hips", "{", "OFFSET 0 0 0"]
    lines.append(f"CHANNELS 6 Xposition Yposition Zposition {turns}")
    columns = [root, np.zeros_like(root)]

    def add_children(parent):
        children = [name for name, bone in rig.items() if bone[0] == parent]
        for name in children:
            lines.extend([f"JOINT mixamorig:{name}", "{", f"OFFSET {_numbers(rig[name][1])}"])
            lines.append(f"CHANNELS 3 {turns}")
            columns.append(rig[name][3].as_euler(order, degrees=True))
            add_children(name)
        if not children and parent == "Neck":
            lines.extend(["JOINT mixamorig:Head", "{", f"OFFSET {_numbers(rig[parent][2])}", "}"])
        elif not children:
            lines.extend(["End Site", "{", f"OFFSET {_numbers(rig[parent][2])}", "}"])
        lines.append("}")

    add_children(None)
    lines += ["MOTION", f"Frames: {len(root)}", f"Frame Time: {1 / trial.rate:.6f}", ""]
    path.write_text("\n".join(lines) + _rows(columns, " "))
    return path


def write_amc(path, trial):
    """Also writes the skeleton beside it. Each bone's own axes are turned at random."""
    names = ("thorax", "lowerneck", "{s}femur", "{s}tibia", "{s}foot", "{s}humerus", "{s}radius")
    rig, root = _rig(trial, names)
    described, hierarchy, motion = [], [], {"root": np.hstack([root, np.zeros_like(root)])}

    def describe(name, parent, vector, *more):
        size = np.linalg.norm(vector)
        fields = [f"name {name}", f"direction {_numbers(vector / size)}", f"length {size:.6f}"]
        described.extend(["begin", *fields, *more, "end"])
        hierarchy.append(f"{parent} {name}")

    for name, (parent, start, vector, turn) in rig.items():
        link = start - (rig[parent][2] if parent else 0.0)
        if np.abs(link).max() > 1e-9:
            describe(f"{name}link", parent or "root", link)
            parent = f"{name}link"
        axes = Rotation.from_quat(trial.rng.normal(size=4))
        axis = f"axis {_numbers(axes.as_euler('xyz', degrees=True))} XYZ"
        describe(name, parent or "root", vector, axis, "dof rx ry rz")
        motion[name] = (axes.inv() * turn * axes).as_euler("xyz", degrees=True)
    describe("head", "lowerneck", rig["lowerneck"][2] / 2)
    skeleton = [
        ":version 1.10", ":units", f"length {0.0254 / UNITS[trial.unit]}", "angle deg",
        ":root", "order TX TY TZ RX RY RZ", "axis XYZ", ":bonedata", *described,
        ":hierarchy", "begin", *hierarchy, "end", "",
    ]  # fmt: skip
    path.with_suffix(".asf").write_text("\n".join(skeleton))
    lines = [":FULLY-SPECIFIED", ":DEGREES"]
    for frame in np.flatnonzero(np.isfinite(root[:, 0])):  # a gap is a run of missing frames
        lines += [
            str(frame + 1),
            *(f"{name} {_numbers(own[frame])}" for name, own in motion.items()),
        ]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_mvnx(path, trial):
    """Xsens's segments have x forward and z up, and its quaternions start with w."""
    joints, upright = trial.joints(), Rotation.from_rotvec([-np.pi / 2, 0, 0])
    segments = {"Head": ("head", "neck")}
    for s, word in WORDS.items():
        for label, segment, start in (
            ("UpperLeg", "thigh", "hip"),
            ("LowerLeg", "shank", "knee"),
            ("Foot", "foot", "ankle"),
            ("UpperArm", "upper_arm", "shoulder"),
            ("ForeArm", "forearm", "elbow"),
            ("Hand", "forearm", "wrist"),
        ):
            segments[word + label] = (f"{s}_{segment}", f"{s}_{start}")
    turns = [trial.lab * about_z(trial.angles[name]) * upright for name, _ in segments.values()]
    turns = np.hstack([np.roll(turn.as_quat(), 1, axis=1) for turn in turns])
    places = [trial.lab.apply(joints[name]) for _, name in segments.values()]
    places = np.hstack([trial.spoil(own, trial.noise) for own in places])
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<mvnx version="4">']
    lines += [f'<subject label="A" frameRate="{trial.rate:g}">', "<segments>"]
    lines += [f'<segment label="{label}" id="{n}"/>' for n, label in enumerate(segments, 1)]
    lines += ["</segments>", "<frames>", '<frame type="tpose"><position>1 2 3</position></frame>']
    for index, (turn, place) in enumerate(zip(turns, places, strict=True)):
        lines.append(f'<frame index="{index}" type="normal">')
        lines += [f"<orientation>{_numbers(turn)}</orientation>"]
        lines += [f"<position>{_numbers(place)}</position>", "</frame>"]
    path.write_text("\n".join([*lines, "</frames>", "</subject>", "</mvnx>", ""]))
    return path


WRITERS = {
    "run.mot": write_mot,
    "run.sto": write_sto,
    "angles.csv": write_angle_csv,
    "positions.csv": write_position_csv,
    "run.trc": write_trc,
    "run.c3d": write_c3d,
    "run.bvh": write_bvh,
    "run.amc": write_amc,
    "theia.c3d": write_theia,
    "deepmimic.txt": write_deepmimic,
    "run.mvnx": write_mvnx,
}


def needs(name, trial):
    """What the format cannot state: AMC has no rate, and joint angles have no size."""
    return {"height": HEIGHT} | ({"rate": trial.rate} if name.endswith(".amc") else {})
