"""Export of a body to MuJoCo's XML format."""

import math
from typing import Protocol
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from stridegym.core.body.parts import Segment, Vector

COUNTER_CLOCKWISE = "0 -1 0"  # seen with x to the right and z up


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
    """Inertia, damping and torque limits carry over exactly.

    Contact and end stops become MuJoCo's soft constraints, and torque does not fall with speed.
    """
    root = Element("mujoco", model=model.name)
    SubElement(root, "compiler", angle="radian", inertiafromgeom="false")
    SubElement(
        root, "option", timestep=repr(timestep), integrator="RK4", gravity=f"0 0 {-model.gravity}"
    )
    default = SubElement(root, "default")
    SubElement(default, "geom", contype="0", conaffinity="0", friction=f"{model.friction} 0 0")
    world = SubElement(root, "worldbody")
    SubElement(world, "geom", name="ground", type="plane", size="0 0 1", conaffinity="1")
    motors = SubElement(root, "actuator")
    bodies: dict[str | None, Element] = {None: world}
    for segment in model.segments:
        pinned = segment.parent is None and model.base == "pinned"
        origin = model.anchor if pinned else segment.attach
        body = SubElement(bodies[segment.parent], "body", name=segment.name, pos=_point(origin))
        bodies[segment.name] = body
        _add_joints(body, motors, segment)
        _add_shapes(body, segment)
    indent(root)
    return tostring(root, encoding="unicode")


def _point(vector: Vector) -> str:
    return f"{vector[0]} 0 {vector[1]}"


def _add_joints(body: Element, motors: Element, segment: Segment) -> None:
    joint = segment.joint
    if joint is None:
        SubElement(body, "joint", name="root_x", type="slide", axis="1 0 0")
        SubElement(body, "joint", name="root_y", type="slide", axis="0 0 1")
        SubElement(body, "joint", name="root_angle", axis=COUNTER_CLOCKWISE)
        return
    hinge = SubElement(
        body, "joint", name=joint.name, axis=COUNTER_CLOCKWISE, damping=str(joint.damping)
    )
    if joint.stop_stiffness > 0 and all(map(math.isfinite, joint.range)):
        hinge.set("range", f"{joint.range[0]} {joint.range[1]}")
    motor = SubElement(motors, "motor", name=joint.name, joint=joint.name)
    if 0 < joint.torque_limit < math.inf:
        motor.set("ctrlrange", f"{-joint.torque_limit} {joint.torque_limit}")


def _add_shapes(body: Element, segment: Segment) -> None:
    SubElement(
        body,
        "inertial",
        pos=_point(segment.center),
        mass=str(segment.mass),
        diaginertia=" ".join([str(segment.inertia)] * 3),
    )
    SubElement(
        body,
        "geom",
        type="capsule",
        fromto=f"0 0 0 {_point(segment.end)}",
        size=str(0.08 * segment.length),
    )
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
