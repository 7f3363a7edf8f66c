"""The TOML format of bodies, which states segments as anthropometric tables do."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from stridegym.core.body.parts import Joint, Segment, Sole, Vector, times
from stridegym.core.errors import InputError
from stridegym.core.files import PathLike, read_preset
from stridegym.core.settings import build, setting

FORMAT_VERSION = 1
MASS_SHARE_TOLERANCE = 0.002  # published tables are rounded
_SHARED_FIELDS = ("height", "base", "anchor", "gravity", "friction")


@dataclass(frozen=True)
class SegmentEntry:
    """One `[[segments]]` table."""

    name: str
    mass: float = setting(help="Share of the body's mass", low=0.0, high=1.0)
    length: float = setting(help="Share of the body's height", low=0.0, high=10.0)
    center: Vector = setting(help="Centre of mass, forward and up, in lengths", low=-10, high=10)
    gyration: float = setting(help="Radius of gyration about it, in lengths", low=0.0, high=10.0)
    end: Vector = setting((0.0, -1.0), "Far end, forward and up, in lengths", -10, 10)
    parent: str | None = setting(None, "An earlier segment; the root has none")
    attach: Vector | None = setting(None, "Origin, in the parent's lengths; default: its far end")
    paired: bool = setting(False, "Make a right and a left one, prefixed r_ and l_")
    joint: Joint | None = None
    sole: Sole | None = None


@dataclass(frozen=True)
class BodyFile:
    """A whole file. Joints and soles are in SI units, for this mass and height."""

    mass: float = setting(help="Total mass, kg", low=1e-3, high=1e4)
    height: float = setting(help="Standing height, m", low=1e-3, high=100.0)
    segments: tuple[SegmentEntry, ...] = setting()
    base: Literal["free", "pinned"] = setting("free", "Whether the root hangs from a joint")
    anchor: Vector = setting((0.0, 0.0), "Where a pinned root hangs, m")
    gravity: float = setting(9.81, "Acceleration of gravity, m/s²", 0.0)
    friction: float = setting(1.0, "Coulomb coefficient between soles and ground", 0.0)


def read_body(body: PathLike) -> dict[str, Any]:
    """The fields of the `Model` in a preset or a TOML file."""
    data = read_preset("bodies", "body", body, FORMAT_VERSION)
    file = build(BodyFile, data, str(body))
    entries = _both_sides(file.segments)
    shares = math.fsum(entry.mass for entry in entries)
    if abs(shares - 1) > MASS_SHARE_TOLERANCE:
        raise InputError(
            f"{body}: the segments' masses are shares of the whole, so they must add up to 1, "
            f"not {shares:.4f}. A paired segment counts twice."
        )
    by_name = {entry.name: entry for entry in entries}
    segments = []
    for entry in entries:
        mass, length = file.mass * entry.mass / shares, file.height * entry.length
        attach = (0.0, 0.0)
        if parent := by_name.get(entry.parent or ""):
            attach = times(entry.attach or parent.end, file.height * parent.length)
        segments.append(
            Segment(
                name=entry.name,
                parent=entry.parent,
                mass=mass,
                inertia=mass * (entry.gyration * length) ** 2,
                length=length,
                center=times(entry.center, length),
                end=times(entry.end, length),
                attach=attach,
                joint=entry.joint,
                sole=entry.sole,
            )
        )
    shared = {name: getattr(file, name) for name in _SHARED_FIELDS}
    return {"name": Path(body).stem, "segments": tuple(segments), **shared}


def _both_sides(entries: tuple[SegmentEntry, ...]) -> list[SegmentEntry]:
    """Expand each paired limb into the whole right limb, then the whole left one."""
    paired = {entry.name for entry in entries if entry.paired}
    groups: list[list[SegmentEntry]] = []
    for entry in entries:
        if groups and entry.paired and entry.parent in paired:
            groups[-1].append(entry)
        else:
            groups.append([entry])

    def sided(entry: SegmentEntry, side: str) -> SegmentEntry:
        return replace(
            entry,
            name=side + entry.name,
            parent=side + entry.parent if entry.parent in paired else entry.parent,
            joint=entry.joint and replace(entry.joint, name=side + entry.joint.name),
            sole=entry.sole and replace(entry.sole, name=side + entry.sole.name),
        )

    return [
        sided(entry, side)
        for group in groups
        for side in (("r_", "l_") if group[0].paired else ("",))
        for entry in group
    ]
