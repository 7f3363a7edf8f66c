"""Legs that carry nothing but rigid plates of markers, with none on a bony landmark.

A joint is the point that two plates carry alike (Ehrig et al. 2006, J Biomech 39:2798).
"""

import numpy as np

from stridegym.core.recordings.figure.names import on_segments
from stridegym.core.recordings.figure.standing import carry, rigid_fit, rigid_subset
from stridegym.core.recordings.figure.stick import leg_length, unit
from stridegym.core.recordings.figure.vocabulary import SIDES
from stridegym.core.recordings.signals import is_seen, typical

Paths = dict[str, np.ndarray]

# For each joint, the plate that carries it, over which skin moves less, and the other one.
_BETWEEN = {"hip": ("pelvis", "thigh"), "knee": ("shank", "thigh"), "ankle": ("shank", "foot")}
_TRUST = 0.03  # in the middle between the plates, which only settles the place along a hinge
_ON_FOOT = 0.25  # leg lengths from the ankle
_BELOW_ANKLE = 0.97  # shank lengths from the knee
_FOOT = 0.17  # leg lengths from the ankle to the toe
_FEWEST_FRAMES = 10


def joints_between(parts: Paths, paths: Paths) -> Paths:
    """The joints of the legs that `parts` lacks, where plates give the whole leg."""
    plates = on_segments(paths)
    found: Paths = {}
    for side in SIDES:
        leg = {}
        for joint, segments in _BETWEEN.items():
            own = [plates.get(f"{side}_{segment}", plates.get(segment, [])) for segment in segments]
            is_sought = f"{side}_{joint}" not in parts and min(map(len, own)) >= 3
            if is_sought and (path := _shared_point(own, paths)) is not None:
                leg[f"{side}_{joint}"] = path
        if all(f"{side}_{joint}" in parts | leg for joint in _BETWEEN):
            found |= leg
    return found


def feet(parts: Paths, others: Paths) -> Paths:
    """For a foot with a plate and no toe: the ankle, and a point ahead of it, as that carries them.

    A plate on the shoe stands still with the foot, while one on the calf shakes.
    """
    found, leg = {}, leg_length(parts)
    for side in SIDES:
        names = [f"{side}_{joint}" for joint in _BETWEEN]
        if f"{side}_toe" in parts or not parts.keys() >= set(names):
            continue
        hip, knee, ankle = (parts[name] for name in names)
        near = [
            name
            for name, path in others.items()
            if _apart(path, ankle) < _ON_FOOT * leg
            and _apart(path, knee) > _BELOW_ANKLE * _apart(ankle, knee)
        ]
        pose = _pose(near, others)
        if not (plate := pose and rigid_subset(near, pose, others, leg)):
            continue
        # A bent knee points forward, and so on average does the foot.
        shank, thigh = unit(ankle - knee), knee - hip
        ahead = thigh - shank * np.sum(thigh * shank, axis=1, keepdims=True)
        turns, shifts = rigid_fit(plate, pose, others)
        turns[~is_seen(shifts)] = np.nan
        forward = unit(np.nansum(np.einsum("fji,fj->fi", turns, ahead), axis=0))
        place = [typical(axis) for axis in np.einsum("fji,fj->if", turns, ankle - shifts)]
        carried = shifts + turns @ place
        if is_seen(toe := carried + _FOOT * leg * turns @ forward).any():
            found[f"{side}_ankle"] = np.where(np.isnan(carried), ankle, carried)
            found[f"{side}_toe"] = toe
    return found


def _apart(first: np.ndarray, second: np.ndarray) -> float:
    return typical(np.linalg.norm(first - second, axis=1))


def _pose(names: list[str], paths: Paths) -> Paths:
    """The markers in one frame that shows them all, or none if few frames do."""
    whole = np.flatnonzero(np.all([is_seen(paths[name]) for name in names], axis=0))
    is_enough = len(whole) >= _FEWEST_FRAMES
    return {name: paths[name][whole[len(whole) // 2]][None] for name in names if is_enough}


def _shared_point(plates: list[list[str]], paths: Paths) -> np.ndarray | None:
    """The path, as the first plate carries it, of the point that the two carry most alike."""
    if not (pose := _pose([name for plate in plates for name in plate], paths)):
        return None
    (turns, shifts), (other_turns, other_shifts) = (rigid_fit(own, pose, paths) for own in plates)
    middle = np.mean([np.mean([pose[name][0] for name in own], axis=0) for own in plates], axis=0)
    seen = is_seen(shifts + other_shifts)
    rows = (turns - other_turns)[seen].reshape(-1, 3)
    misses = (other_shifts - shifts)[seen].ravel() - rows @ middle
    normal = rows.T @ rows + seen.sum() * _TRUST**2 * np.eye(3)
    return carry(middle + np.linalg.solve(normal, rows.T @ misses), plates[0], pose, paths)
