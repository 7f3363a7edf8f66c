"""Rotation matrices, one a frame."""

import numpy as np


def axis_turns(axis: int, angles: np.ndarray) -> np.ndarray:
    """A rotation matrix about one coordinate axis for each angle."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    turns = np.zeros((len(angles), 3, 3))
    turns[:, axis, axis] = 1.0
    turns[:, first, first] = turns[:, second, second] = np.cos(angles)
    turns[:, second, first] = np.sin(angles)
    turns[:, first, second] = -turns[:, second, first]
    return turns
