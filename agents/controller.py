"""The one interface of all controllers."""

from typing import Protocol

import numpy as np


class Controller(Protocol):
    """Made for one environment. Call `reset` after each of its resets, then once a step."""

    def reset(self) -> None:
        """Forget the last episode."""

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        """The next action."""
