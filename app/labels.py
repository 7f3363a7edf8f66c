"""Words for joints and coordinates, shared by the editor and the report."""

_POSITIVE = {
    "neck": "extension",
    "shoulder": "flexion",
    "elbow": "flexion",
    "hip": "flexion",
    "knee": "extension",
    "ankle": "dorsiflexion",
}


def title(name: str) -> str:
    """A name in words, such as "Right hip" for "r_hip"."""
    side = {"r_": "right ", "l_": "left "}.get(name[:2])
    return (side + name[2:] if side else name).replace("_", " ").capitalize()


def positive_direction(joint: str) -> str:
    """The anatomical name of a joint's counter-clockwise turn."""
    return _POSITIVE[joint.removeprefix("r_").removeprefix("l_")]


def number(value: float, decimals: int = 0) -> str:
    """A number with a true minus sign, and none before a zero."""
    return f"{value:z.{decimals}f}".replace("-", "−")
