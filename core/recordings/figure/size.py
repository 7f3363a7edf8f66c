"""How large a file's unit is."""

import numpy as np

from stridegym.core.errors import InputError
from stridegym.core.recordings.figure.stick import LEG_SHARE
from stridegym.core.recordings.options import METRES, Options

_LEG_LENGTHS = (0.5, 1.2)  # m, from a child's to the tallest adult's


def metres_per_unit(
    leg: float, stated: float | None, is_flat: bool, options: Options, notes: list[str]
) -> float:
    """The unit that makes the legs a person's: the file's, a usual one, or one from the height."""
    low, high = _LEG_LENGTHS
    if given := options.metres_per_unit():
        if not low / 2 < leg * given < high * 2:
            raise InputError(f"With these --units the legs are {leg * given:.3g} m. Check them.")
        return given
    if options.height:
        low, high = np.array([0.75, 1.3]) * LEG_SHARE * options.height
    # Pixels can look like centimetres or millimetres, so a flat file must state those.
    for size in (stated, *([1.0] if is_flat else METRES.values())):
        if size and low < leg * size < high:
            name = next((n for n, own in METRES.items() if own == size), f"units of {size:.4g} m")
            doubted = ", whatever the file states" if stated and size != stated else ""
            notes.append(f"Lengths are in {name}{doubted} (--units).")
            return size
    if options.height is None:
        raise InputError(
            f"The legs are {leg:.4g} units long, and the unit is unknown. Give --height or --units."
        )
    size = LEG_SHARE * options.height / leg
    notes.append(f"One unit is taken as {size:.4g} m, so that the legs suit the height (--units).")
    return size
