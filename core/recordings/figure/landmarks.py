"""Joint centres, and the lines of the feet and head, from named points."""

import numpy as np

from stridegym.core.recordings.figure.stick import Pointer, both, unit
from stridegym.core.recordings.figure.vocabulary import SIDES

Paths = dict[str, np.ndarray]

# Level markers and skeletons at rest are trusted, unless the run shows them further off.
FOOT_DOUBT = np.radians(8.0)
_HEAD_DOUBT = np.radians(25.0)
_ACROMION_DROP = 0.17  # of the distance between the acromia (Rab et al. 2002, Gait Posture 15:113)


def locate(paths: Paths, sources: dict[str, tuple[str, ...]]) -> Paths:
    """The path of each part that the named points give, with hips and shoulders worked out."""
    parts = {part: np.mean([paths[n] for n in names], axis=0) for part, names in sources.items()}
    for side, hip in _hips_from_pelvis(parts).items():
        parts.setdefault(f"{side}_hip", hip)
    for side in SIDES:
        if f"{side}_trochanter" in parts:
            parts.setdefault(f"{side}_hip", parts[f"{side}_trochanter"])
    acromia, hips = both(parts, "acromion"), both(parts, "hip")
    if acromia and hips:
        width = np.linalg.norm(acromia[0] - acromia[-1], axis=1, keepdims=True)
        drop = _ACROMION_DROP * width * unit(np.mean(hips, axis=0) - np.mean(acromia, axis=0))
        for side in SIDES:
            if f"{side}_acromion" in parts:
                parts.setdefault(f"{side}_shoulder", parts[f"{side}_acromion"] + drop)
    return parts


def _hips_from_pelvis(parts: Paths) -> Paths:
    """Harrington et al. 2007 (J Biomech 40:595), its constants as shares of a 240 mm pelvis."""
    fronts, backs = both(parts, "asis"), both(parts, "psis")
    if len(backs) < 2:
        backs = [parts["sacrum"]] if "sacrum" in parts else []
    if len(fronts) < 2 or not backs:
        return {}
    front, across = np.mean(fronts, axis=0), fronts[0] - fronts[1]
    depth = front - np.mean(backs, axis=0)
    up = unit(np.cross(across, depth))
    # Some files are mirror images, so up is told by the legs rather than by the right-hand rule.
    below = [path for part in ("knee", "ankle", "heel", "toe") for path in both(parts, part)]
    if below and np.nansum(up * (below[0] - front)) > 0:
        up = -up
    width = np.linalg.norm(across, axis=1, keepdims=True)
    back = 0.24 * np.linalg.norm(depth, axis=1, keepdims=True) + 0.041 * width
    centre = (
        front - back * unit(depth - unit(across) * _dot(depth, unit(across))) - 0.345 * width * up
    )
    return {"r": centre + 0.36 * across, "l": centre - 0.36 * across}


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sum(first * second, axis=1, keepdims=True)


def foot_pointer(parts: Paths, side: str) -> Pointer | None:
    """Heel to toe, which is meant to be level, or else ankle to toe."""
    toe, heel, ankle = (parts.get(f"{side}_{part}") for part in ("toe", "heel", "ankle"))
    if toe is not None and heel is not None:
        return Pointer(toe - heel, doubt=FOOT_DOUBT)
    if toe is not None and ankle is not None and np.nansum(np.abs(toe - ankle)) > 0:
        return Pointer(toe - ankle, doubt=np.inf)
    return None


def head_pointer(parts: Paths) -> Pointer | None:
    """The best line through the head that the parts give."""
    for start, end, level, doubt in (
        ("head_back", "head_front", 0.0, _HEAD_DOUBT),
        ("neck", "head_top", np.pi / 2, _HEAD_DOUBT),
        ("ear", "face", 0.0, np.inf),
        ("ear", "head_top", np.pi / 2, np.inf),
        ("head_back", "head_top", np.pi / 2, np.inf),
    ):
        if start in parts and end in parts:
            return Pointer(parts[end] - parts[start], level, doubt)
    return None
