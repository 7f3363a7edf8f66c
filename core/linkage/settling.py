"""Where free nodes come to rest between a quadratic cost and the pull of their links."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, solveh_banded

from stridegym.core.linkage import links

Law = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""Gives the links' energies, tensions and stiffnesses at some lengths."""

_MOST_STEPS = 30


class Network:
    """Nodes whose places x, a row a node, cost ½ |efforts x + misses|², with links between them.

    The Hessian is held as bands, so nodes that act on each other should have close numbers.

    Args:
        efforts: A sparse matrix of full rank, with a column a node.
        misses: A row for each of its rows, and a column an axis.
        ends: Links × 2: the numbers of each link's nodes, or -1 for an end that is fixed.
        fixed: Links × axes: each link's span when all the nodes are at the origin.
    """

    def __init__(
        self, efforts: sparse.csr_matrix, misses: np.ndarray, ends: np.ndarray, fixed: np.ndarray
    ) -> None:
        self._efforts, self._misses, self._ends, self._fixed = efforts, misses, ends, fixed
        self._normal, self._slope = (efforts.T @ efforts).tocoo(), efforts.T @ misses
        axes, size = np.arange(fixed.shape[1]), self._slope.size
        rows = (ends[:, :, None] * len(axes) + axes).reshape(len(ends), 2 * len(axes))
        row, column = rows[:, :, None], rows[:, None, :]
        self._kept = (column >= 0) & (row >= column)
        self._slots = ((row - column) * size + column)[self._kept]

        lower = sparse.tril(self._normal)
        below = (lower.row - lower.col)[:, None] * len(axes)
        self._bands = np.zeros((max(below.max(), self._slots.max(initial=0) // size) + 1, size))
        self._bands[below, lower.col[:, None] * len(axes) + axes] = lower.data[:, None]

    def slack(self) -> np.ndarray:
        """The places of least cost if no link pulls."""
        return -solveh_banded(self._bands, self._slope.ravel(), lower=True).reshape(
            self._slope.shape
        )

    def measure(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The links' lengths and directions."""
        padded = np.vstack([places, np.zeros(places.shape[1])])
        return links.measure(self._fixed + padded[self._ends[:, 0]] - padded[self._ends[:, 1]])

    def settle(self, places: np.ndarray, law: Law, tolerance: float) -> np.ndarray:
        """The least cost and energy near `places`, by Newton steps halved until they lower it."""
        total = self._total(places, law)
        for _ in range(_MOST_STEPS):
            step = self._newton_step(places, law)
            if np.abs(step).max() < tolerance:
                return places + step
            while (lower := self._total(places + step, law)) > total:
                step /= 2
                if np.abs(step).max() < 1e-3 * tolerance:
                    return places
            places, total = places + step, lower
        return places

    def _total(self, places: np.ndarray, law: Law) -> float:
        energies = law(self.measure(places)[0])[0]
        return float(np.sum((self._efforts @ places + self._misses) ** 2) / 2 + energies.sum())

    def _newton_step(self, places: np.ndarray, law: Law) -> np.ndarray:
        lengths, directions = self.measure(places)
        _, tensions, along = law(lengths)
        pulls = np.zeros((len(places) + 1, places.shape[1]))
        np.add.at(pulls, self._ends, (tensions[:, None] * directions)[:, None] * [[1.0], [-1.0]])
        slope = self._normal @ places + self._slope + pulls[:-1]
        across = tensions / np.where(lengths > 0, lengths, np.inf)
        # A link under compression would buckle, so that term is left out if need be.
        for sideways in (across, np.maximum(across, 0)):
            with suppress(LinAlgError):
                return -self._solve(links.stiffness(directions, along, sideways), slope)
        return np.zeros_like(places)  # a wild point's pull is beyond the precision of floats

    def _solve(self, blocks: np.ndarray, slope: np.ndarray) -> np.ndarray:
        pair = np.concatenate([blocks, -blocks], axis=2)
        entries = np.concatenate([pair, -pair], axis=1)[self._kept]
        added = np.bincount(self._slots, entries, self._bands.size).reshape(self._bands.shape)
        return solveh_banded(self._bands + added, slope.ravel(), lower=True).reshape(slope.shape)
