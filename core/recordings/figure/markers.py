"""From named points to a figure: which points are which, and how large their unit is."""

from dataclasses import replace

import numpy as np

from stridegym.core.errors import InputError, unknown
from stridegym.core.recordings.figure import stick
from stridegym.core.recordings.figure.landmarks import (
    FOOT_DOUBT,
    foot_pointer,
    head_pointer,
    locate,
)
from stridegym.core.recordings.figure.names import BONES, MARKERS, SIDES, Index, Mapping
from stridegym.core.recordings.figure.size import metres_per_unit
from stridegym.core.recordings.figure.standing import carry, clusters, standing_pose
from stridegym.core.recordings.figure.stick import Figure, Pointer
from stridegym.core.recordings.formats.points import Points
from stridegym.core.recordings.gaps import bridged, listed
from stridegym.core.recordings.options import Options
from stridegym.core.recordings.signals import spread, typical

Paths = dict[str, np.ndarray]
Sources = dict[str, tuple[str, ...]]

_LEG = ("hip", "knee", "ankle")
_JOINTS = (*_LEG, "shoulder", "elbow", "wrist")
_STATIC_HINT = "If the legs carry only clusters, give the standing trial with --static. "
_STRETCH = 0.35  # of a bone's length; more than skin or a side view can explain


def figure_from_points(
    points: Points, static: Points | None, rate: float, mapping: Mapping, options: Options,
    notes: list[str],
) -> Figure:  # fmt: skip
    """The figure that markers or a skeleton's joints trace."""
    index = Index(points.paths)
    for name in (name for names in mapping.points.values() for name in names):
        if index.find(name) is None and not (static and Index(static.paths).find(name)):
            raise unknown("point in the mapping:", name, list(points.paths)[:200])
    sources = _sources(points, mapping)
    used = points.paths if static else [name for names in sources.values() for name in names]
    paths = bridged({n: points.paths[n] for n in used}, rate, points.start, options.cutoff, notes)
    parts = locate(paths, sources)

    pose, doubt = {}, 0.0
    if static:
        pose = _apply_standing(parts, sources, paths, static, mapping, notes)
    elif points.rest:
        pose, doubt = (
            locate({n: place[None] for n, place in points.rest.items()}, sources),
            FOOT_DOUBT,
        )
    _require_leg(parts, list(points.paths), "" if points.rest or static else _STATIC_HINT)

    is_flat = not any(np.nansum(np.abs(path[:, 2])) for path in parts.values())
    metres = metres_per_unit(stick.leg_length(parts), points.unit, is_flat, options, notes)
    names = ["neck", *(f"{side}_{joint}" for side in SIDES for joint in _JOINTS)]
    joints = {name: parts[name] * metres for name in names if name in parts}
    _keep_rigid_frames(joints, notes)
    pointers = _pointers(parts, pose, doubt)
    return Figure(joints, pointers, rate, points.start, is_rig=bool(points.rest))


def _sources(points: Points, mapping: Mapping) -> Sources:
    """Which points give each part. The kind matters: a rig's "RightShoulder" is a collar bone."""
    index = Index(points.paths)
    as_markers, as_bones = index.match(MARKERS, mapping.points), index.match(BONES, {})
    as_bones |= {part: as_markers[part] for part in mapping.points if part in as_markers}
    if points.rest:
        return as_markers | as_bones
    has_knees, has_legs = (
        any(f"{side}_knee" in own for side in SIDES)
        and any(f"{side}_ankle" in own for side in SIDES)
        for own in (as_markers, as_bones)
    )
    has_pelvis = any(f"{side}_asis" in as_markers for side in SIDES)
    return as_bones if has_legs and not has_knees and not has_pelvis else as_markers


def _apply_standing(
    parts: Paths, sources: Sources, paths: Paths, static: Points, mapping: Mapping, notes: list[str]
) -> Paths:
    """Add to `parts` the joints that only the standing trial places well; return its own parts."""
    own_sources = _sources(static, mapping)
    index = Index(paths)
    standing = standing_pose(static.paths)
    pose = locate(standing, own_sources)
    _require_leg(pose, list(standing), "This is about the standing trial of --static. ")
    ankles = stick.both(locate(static.paths, own_sources), "ankle")
    if max(spread(column) for column in ankles[0].T) > 0.3 * stick.leg_length(pose):
        raise InputError("The feet move in the --static trial. Give one of quiet standing.")

    standing = {own: place for name, place in standing.items() if (own := index.find(name))}
    scale = _relative_scale(standing, paths)
    standing, pose = ({name: place * scale for name, place in x.items()} for x in (standing, pose))
    carried = []
    for joint, cluster in clusters(pose, standing, paths).items():
        loses_markers = not all(index.find(name) for name in own_sources.get(joint, ()))
        if joint not in parts or (loses_markers and not joint.endswith("hip")):
            parts[joint] = carry(pose[joint], cluster, standing, paths)
            carried.append(joint)
    if carried:
        notes.append(f"Placed from the standing trial, on marker clusters: {listed(carried, 12)}.")
    # The feet and head are levelled by the same markers that the run follows.
    shared = {part: names for part, names in sources.items() if set(names) <= standing.keys()}
    return pose | {
        part: place for part, place in locate(standing, shared).items() if part not in carried
    }


def _relative_scale(standing: Paths, running: Paths) -> float:
    """The power of ten between the two trials' units, from each marker's nearest neighbour."""
    names = list(standing)[:200]
    if len(names) < 3:
        raise InputError("The --static trial shares no markers with the run. Check both files.")
    places = np.concatenate([standing[name] for name in names])
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    apart[apart == 0] = np.inf
    ratios = [
        typical(np.linalg.norm(running[name] - running[names[row.argmin()]], axis=1)) / row.min()
        for name, row in zip(names, apart, strict=True)
    ]
    ratio = typical(np.array(ratios))
    return 10.0 ** round(np.log10(ratio)) if ratio > 0 else 1.0


def _require_leg(parts: Paths, names: list[str], hint: str) -> None:
    lacking = min(([j for j in _LEG if f"{side}_{j}" not in parts] for side in SIDES), key=len)
    if lacking:
        raise InputError(
            f"No marker or bone was recognised for the {' or '.join(lacking)}. {hint}Other names "
            f"go in a --mapping file. It has data for: {listed(names, 40) or 'nothing'}."
        )
    if not stick.leg_length(parts) > 0:
        raise InputError("No frame shows a whole leg. Check the gaps, and the names (--mapping).")


def _keep_rigid_frames(joints: Paths, notes: list[str]) -> None:
    """Turn into gaps the frames where a leg's bone changes length, as a point has gone astray."""
    for limb in ("thigh", "shank"):
        sizes = np.linalg.norm(stick.spans(joints, *stick.LIMBS[limb]), axis=1)
        low, usual, high = np.nanpercentile(sizes, [10, 50, 90])
        if high - low > _STRETCH * usual or usual < 0.25 * stick.leg_length(joints):
            raise InputError(
                f"The {limb} measures {low:.2f} to {high:.2f} m, so its points are not one bone's. "
                "Check their names (--mapping), that all axes share one unit, and that video is "
                "from the side."
            )
        for side, word in SIDES.items():
            ends = [joints[n] for end in stick.LIMBS[limb] if (n := f"{side}_{end}") in joints]
            if len(ends) == 2:
                astray = np.abs(np.linalg.norm(ends[0] - ends[1], axis=1) / usual - 1) > _STRETCH
                ends[0][astray] = ends[1][astray] = np.nan
                if astray.any():
                    notes.append(
                        f"Left out {astray.sum()} frames where the {word} {limb} is astray."
                    )


def _pointers(parts: Paths, pose: Paths, doubt: float) -> dict[str, Pointer]:
    """The lines of the feet and head, levelled by the standing `pose` if there is one."""
    pointers = {}
    for side in SIDES:
        if foot := foot_pointer(parts, side):
            pointers[f"{side}_foot"] = _levelled(foot, foot_pointer(pose, side), pose, doubt)
    if head := head_pointer(parts):
        is_skeleton = doubt > 0
        pointers["head"] = head if is_skeleton else _levelled(head, head_pointer(pose), pose, doubt)
    return pointers


def _levelled(moving: Pointer, still: Pointer | None, pose: Paths, doubt: float) -> Pointer:
    if still is None or still.level != moving.level or moving.level:
        return moving
    up = stick.axis_vector(stick.nearest_axis(stick.upward(pose)))
    level = float(np.arcsin(np.clip(stick.unit(still.direction[0]) @ up, -1, 1)))
    # Some rigs rest with every bone in one line, which says nothing of a flat foot.
    return replace(moving, level=level, doubt=doubt) if abs(level) < np.radians(55) else moving
