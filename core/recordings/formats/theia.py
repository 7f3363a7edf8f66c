"""Theia3D's segment poses. Each segment starts at its upper joint, with y forward and z up."""

import numpy as np

from stridegym.core.recordings.formats.points import marker_paths
from stridegym.core.recordings.signals import typical

_JOINTS = {
    "thigh": "hip",
    "shank": "knee",
    "foot": "ankle",
    "uarm": "shoulder",
    "larm": "elbow",
    "hand": "wrist",
}
# Points that show how the feet and head turn, in their segment's axes, in shank lengths.
_FOOT = {"heel": (0.0, -0.14, -0.15), "toe": (0.0, 0.35, -0.15)}
_FIXED = {
    "neck": ("head", (0.0, 0.0, 0.0)),
    "head_top": ("head", (0.0, 0.0, 0.4)),
    **{f"{s}_{name}": (f"{s}_foot", place) for s in "rl" for name, place in _FOOT.items()},
    **{f"{s}_{joint}": (f"{s}_{n}", (0.0, 0.0, 0.0)) for s in "rl" for n, joint in _JOINTS.items()},
}


def joints_of_segments(
    poses: dict[str, np.ndarray], tool: str, notes: list[str]
) -> dict[str, np.ndarray]:
    """The joints' paths, from a 4 × 4 matrix a frame for each segment; none without a leg."""
    poses = {name.lower().removesuffix("_4x4"): own for name, own in poses.items()}
    shanks = [
        np.linalg.norm((poses[f"{side}_shank"] - poses[f"{side}_foot"])[:, :3, 3], axis=1)
        for side in "rl"
        if {f"{side}_shank", f"{side}_foot"} <= poses.keys()
    ]
    if not shanks:
        return {}
    notes.append(f"Joints are from the file's segment poses, as {tool} writes them.")
    size = typical(np.concatenate(shanks))
    return marker_paths(
        {
            name: poses[segment][:, :3, 3] + size * poses[segment][:, :3, :3] @ place
            for name, (segment, place) in _FIXED.items()
            if segment in poses
        }
    )
