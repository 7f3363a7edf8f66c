"""How large the runner is, beside the file's figure."""

from stridegym.core.recordings.cycle.plane import SideView
from stridegym.core.recordings.figure.stick import LEG_SHARE

_SAME_SIZE = 0.08  # people of one height differ in leg length by less than this share


def body_scale(view: SideView, height: float | None, notes: list[str]) -> float:
    """The factor from the file's lengths to the runner's.

    Markers measure the runner, so they count for more than a rule of thumb from the height. An
    animator's skeleton may be anyone's, so one of another size is brought to the height.
    """
    if height is None or not view.lengths:
        return 1.0
    scale = height * LEG_SHARE / view.leg_length
    if abs(scale - 1) <= _SAME_SIZE:
        return 1.0
    found = f"Legs of {view.leg_length:.2f} m usually go with a height of {height / scale:.2f} m."
    if not view.is_rig:
        notes.append(f"{found} The body takes them as measured; check --height and --units.")
        return 1.0
    notes.append(
        f"{found} The body keeps the skeleton's proportions at {height:.2f} m; speed and stride "
        "time stay as recorded (--height)."
    )
    return scale
