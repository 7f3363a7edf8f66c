"""What there is to draw at one instant. It needs no drawing library."""

from dataclasses import dataclass

import numpy as np

from stridegym.core.model import Model


@dataclass(frozen=True)
class Scene:
    """A body, the ghost of its reference, and the figures shown beside them."""

    model: Model
    q: np.ndarray
    ghost: np.ndarray | None = None
    """The reference's `q`, placed at the runner's x."""
    sole_forces: np.ndarray | None = None
    """The ground's force (x, y) on each sole, N."""
    time: float = 0.0
    speed: float | None = None
    commanded_speed: float | None = None
    push: tuple[float, float] | None = None
    """An impulse on the trunk in the last moments, N s."""
