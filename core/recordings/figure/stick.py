"""The stick figure that every format is turned into, before it is laid in a plane."""

from dataclasses import dataclass

import numpy as np

from stridegym.core.recordings.gaps import Gap
from stridegym.core.recordings.signals import typical

# Shares of body height, between joint centres (de Leva 1996, J Biomech 29:1223, men).
THIGH_SHARE, SHANK_SHARE = 0.2425, 0.2529
LEG_SHARE = THIGH_SHARE + SHANK_SHARE

LIMBS = {
    "upper_arm": ("shoulder", "elbow"),
    "forearm": ("elbow", "wrist"),
    "thigh": ("hip", "knee"),
    "shank": ("knee", "ankle"),
}


@dataclass(frozen=True, eq=False)
class Pointer:
    """A line fixed in a foot or in the head, whose turning gives that segment's angle.

    Attributes:
        direction: The line in each frame.
        level: Its angle above the forward horizontal when the runner stands, rad.
        doubt: How far `level` may be wrong, rad: 0 if it is calibrated, infinite if unknown.
    """

    direction: np.ndarray
    level: float = 0.0
    doubt: float = 0.0


@dataclass(frozen=True, eq=False)
class Figure:
    """Joint centres in the file's own axes, in metres, a row a frame. Long gaps are NaN.

    Attributes:
        joints: Paths by names such as "r_knee". An arm or a whole side may be absent.
        pointers: Any of "r_foot", "l_foot" and "head".
        rate: Frames per second.
        start: Time of the first frame, s.
        measured: The segments whose lengths come from the file.
        up: The axis that points up, where the format fixes it.
        is_rig: Whether the joints are an animator's skeleton's, which may not be the runner's size.
        gaps: Where the file lacked a point or angle, and what filled it.
    """

    joints: dict[str, np.ndarray]
    pointers: dict[str, Pointer]
    rate: float
    start: float
    measured: tuple[str, ...] = ("trunk", *LIMBS)
    up: str | None = None
    is_rig: bool = False
    gaps: tuple[Gap, ...] = ()


def both(joints: dict[str, np.ndarray], joint: str) -> list[np.ndarray]:
    """The right and left paths of a joint, as far as they exist."""
    return [joints[name] for name in (f"r_{joint}", f"l_{joint}") if name in joints]


def spans(joints: dict[str, np.ndarray], start: str, end: str) -> np.ndarray:
    """The vectors from one joint to another, with the frames of both sides in one array."""
    sides = [side for side in "rl" if {f"{side}_{start}", f"{side}_{end}"} <= joints.keys()]
    vectors = [joints[f"{side}_{end}"] - joints[f"{side}_{start}"] for side in sides]
    return np.concatenate(vectors) if vectors else np.empty((0, 3))


def length(joints: dict[str, np.ndarray], limb: str) -> float:
    """The usual length of a segment of `LIMBS`, or NaN."""
    return typical(np.linalg.norm(spans(joints, *LIMBS[limb]), axis=1))


def leg_length(joints: dict[str, np.ndarray]) -> float:
    """Thigh plus shank."""
    return length(joints, "thigh") + length(joints, "shank")


def unit(vectors: np.ndarray) -> np.ndarray:
    """The vectors at length one, or NaN where they have none."""
    size = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(size > 0, size, np.nan)


def axis_vector(name: str) -> np.ndarray:
    """The direction of an axis such as "-y"."""
    return np.eye(3)["xyz".index(name[-1])] * (-1.0 if name[0] == "-" else 1.0)


def nearest_axis(vector: np.ndarray) -> str:
    """The axis that a vector is closest to."""
    index = int(np.argmax(np.abs(vector)))
    return ("+" if vector[index] > 0 else "-") + "xyz"[index]


def upward(joints: dict[str, np.ndarray]) -> np.ndarray:
    """Roughly up: the mean direction of the legs."""
    return unit(np.nansum(spans(joints, "ankle", "hip"), axis=0))
