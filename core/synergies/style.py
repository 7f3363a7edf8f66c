"""One way of running in terms of common sources, and the ways between several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stridegym.core.errors import InputError

SWITCH = 0.1
"""A change of style takes this share of a cycle on each side of touchdown."""


@dataclass(frozen=True, eq=False)
class Style:
    """What one stride makes of the sources. Arrays have a row for each of `anatomy.JOINTS`.

    Attributes:
        means: Each joint's mean angle, rad.
        weights: The RMS angle that each source adds, rad, a column a source.
        delays: Likewise, in cycles.
        frequency: Strides a second.
        speed: m/s.
    """

    means: np.ndarray
    weights: np.ndarray
    delays: np.ndarray
    frequency: float
    speed: float


def check_share(share: float) -> None:
    """Raise unless a blend lies from one parent to the other."""
    if not 0 <= share <= 1:
        raise InputError(
            f"A share of {share:g} is out of range. Give one from 0 (all of the first) to 1 (all "
            "of the second)."
        )


def mix(styles: Sequence[Style], shares: np.ndarray) -> Style:
    """The sum of styles, each times its share. Delays meet by the shorter way round."""
    main = styles[int(np.argmax(shares))].delays
    offsets = [(style.delays - main + 0.5) % 1 - 0.5 for style in styles]

    def summed(name: str) -> np.ndarray:
        return np.tensordot(shares, [getattr(style, name) for style in styles], axes=1)

    arrays = summed("means"), summed("weights"), main + np.tensordot(shares, offsets, axes=1)
    return Style(*arrays, float(summed("frequency")), float(summed("speed")))


def at_speed(styles: Sequence[Style], speed: float) -> Style:
    """The style at any speed, by a linear regression that favours the styles nearest to it."""
    speeds = np.array([style.speed for style in styles])
    offsets, distinct = speeds - speed, np.unique(speeds.round(3))
    if len(distinct) < 2:
        raise InputError("These styles have one speed. Fit strides of at least two speeds.")
    if not distinct[0] - 0.5 <= speed <= distinct[-1] + 0.5:
        raise InputError(
            f"A speed of {speed:g} m/s is too far from the fitted {distinct[0]:g} to "
            f"{distinct[-1]:g} m/s. Fit strides within 0.5 m/s of it."
        )
    # The bandwidth follows the widest gap, so that two speeds always count.
    root_weights = np.exp(-((offsets / np.diff(distinct).max()) ** 2))
    design = np.column_stack([np.ones(len(styles)), offsets]) * root_weights[:, None]
    return mix(styles, np.linalg.pinv(design)[0] * root_weights)


def switch_share(phases: ArrayLike) -> np.ndarray:
    """The new style's share while styles change at phase 0, smoothly from 0 to 1."""
    return (1 + np.sin(np.pi / 2 * np.clip(np.asarray(phases) / SWITCH, -1, 1))) / 2
