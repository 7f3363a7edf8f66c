"""Export of a terrain to MuJoCo's XML format."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, fromstring, indent, tostring

import numpy as np

_EMPTY = '<mujoco model="terrain"><worldbody><geom type="plane"/></worldbody></mujoco>'
_HALF_WIDTH, _THICKNESS = 1.0, 0.5
_APRON = 100.0  # m of level ground beyond each end
_THINNEST = 1e-3  # MuJoCo needs a volume


def with_ground(corners: np.ndarray, body_xml: str | None) -> str:
    """A body's XML with its plane replaced by a convex slab under each edge.

    A height field would turn risers into ramps.
    """
    root = fromstring(body_xml or _EMPTY)
    world, assets = root.findall("worldbody")[0], SubElement(root, "asset")
    plane = world.findall("geom[@type='plane']")[0]
    world.remove(plane)
    shared = {key: value for key, value in plane.items() if key not in ("type", "size")}
    bottom = corners[:, 1].min() - _THICKNESS
    for index, (left, left_y, right, right_y) in enumerate(_slabs(corners)):
        side = [(0.0, left_y), (right - left, right_y), (right - left, bottom), (0.0, bottom)]
        vertices = " ".join(f"{x} {y} {z}" for x, z in side for y in (-_HALF_WIDTH, _HALF_WIDTH))
        name = f"ground_{index}"
        SubElement(assets, "mesh", name=name, vertex=vertices)
        own = {"name": name, "type": "mesh", "mesh": name, "pos": f"{left} 0 0"}
        world.insert(index, Element("geom", shared | own))
    indent(root)
    return tostring(root, encoding="unicode")


def _slabs(corners: np.ndarray) -> Iterator[tuple[float, float, float, float]]:
    points = np.vstack([corners[0] - (_APRON, 0), corners, corners[-1] + (_APRON, 0)]).tolist()
    for (left, left_y), (right, right_y), after in zip(
        points, points[1:], [*points[2:], None], strict=False
    ):
        if right > left:
            yield left, left_y, max(right, left + _THINNEST), right_y
        elif after and after[0] == right and right_y > max(left_y, after[1]):  # a blade
            yield left, right_y, left + _THINNEST, right_y
