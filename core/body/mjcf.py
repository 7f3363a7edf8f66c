"""Export of a body to MuJoCo's XML format."""

import math
from typing import Protocol
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from stridegym.core.body.parts import Joint, Segment, Vector

COUNTER_CLOCKWISE = "0 -1 0"  # seen with x to the right and z up
_NO_STOP = 1e6  # rad; MuJoCo's ranges have two ends


class Tree(Protocol):
    """What the export reads of a `Model`."""

    @property
    def name(self) -> str: ...
    @property
    def segments(self) -> tuple[Segment, ...]: ...
    @property
    def base(self) -> str: ...
    @property
    def anchor(self) -> Vector: ...
    @property
    def gravity(self) -> float: ...
    @property
    def friction(self) -> float: ...


def to_mjcf(model: Tree, timestep: float) -> str:
    """Inertia, damping and torque limits carry over exactly. A joint of no strength has no motor.

    Contact and end stops become MuJoCo's soft constraints, and torque does not fall with speed.
    """
    root = Element("mujoco", model=model.name)
    SubElement(root, "compiler", angle="radian", inertiafromgeom="false")
    SubElement(
        root, "option", timestep=str(timestep), integrator="RK4", gravity=f"0 0 {-model.gravity}"
    )
    default = SubElement(root, "default")
    SubElement(default, "geom", contype="0", conaffinity="0", friction=f"{model.friction} 0 0")
    world = SubElement(root, "worldbody")
    ground = _unused("ground", [s.sole.name for s in model.segments if s.sole])
    SubElement(world, "geom", name=ground, type="plane", size="0 0 1", conaffinity="1")
    motors = SubElement(root, "actuator")
    bodies: dict[str | None, Element] = {None: world}
    for segment in model.segments:
        pinned = segment.parent is None and model.base == "pinned"
        origin = model.anchor if pinned else segment.attach
        name = (
            _unused("world", [s.name for s in model.segments])
            if segment.name == "world"
            else segment.name
        )
        body = SubElement(bodies[segment.parent], "body", name=name, pos=_point(origin))
        bodies[segment.name] = body
        if segment.joint:
            _add_joint(body, motors, segment.joint)
        else:
            _add_free_joints(body, [s.joint.name for s in model.segments if s.joint])
        _add_shapes(body, segment)
    indent(root)
    return tostring(root, encoding="unicode")


def _point(vector: Vector) -> str:
    return f"{vector[0]} 0 {vector[1]}"


def _unused(name: str, taken: list[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _add_free_joints(body: Element, taken: list[str]) -> None:
    SubElement(body, "joint", name=_unused("root_x", taken), type="slide", axis="1 0 0")
    SubElement(body, "joint", name=_unused("root_y", taken), type="slide", axis="0 0 1")
    SubElement(body, "joint", name=_unused("root_angle", taken), axis=COUNTER_CLOCKWISE)


def _add_joint(body: Element, motors: Element, joint: Joint) -> None:
    hinge = SubElement(
        body, "joint", name=joint.name, axis=COUNTER_CLOCKWISE, damping=str(joint.damping)
    )
    if joint.stop_stiffness > 0 and any(map(math.isfinite, joint.range)):
        hinge.set("range", f"{max(joint.range[0], -_NO_STOP)} {min(joint.range[1], _NO_STOP)}")
    if joint.torque_limit == 0:
        return
    motor = SubElement(motors, "motor", name=joint.name, joint=joint.name)
    if joint.torque_limit < math.inf:
        motor.set("ctrlrange", f"{-joint.torque_limit} {joint.torque_limit}")


def _add_shapes(body: Element, segment: Segment) -> None:
    SubElement(
        body,
        "inertial",
        pos=_point(segment.center),
        mass=str(segment.mass),
        diaginertia=" ".join([str(segment.inertia)] * 3),
    )
    shape = SubElement(body, "geom", size=str(0.08 * segment.length))
    if math.hypot(*segment.end) > 1e-6:  # or it stays a sphere, as a capsule needs a direction
        shape.attrib |= {"type": "capsule", "fromto": f"0 0 0 {_point(segment.end)}"}
    if sole := segment.sole:
        SubElement(
            body,
            "geom",
            name=sole.name,
            type="sphere",
            pos=_point(sole.center),
            size=str(max(sole.radius, 1e-6)),
            contype="1",
            rgba="0.5 0.5 0.5 0.3",
        )
