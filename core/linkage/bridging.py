"""The motion of least effort that takes a linkage's hidden nodes through the frames they miss.

A link's span departs by r from its expected motion, as a mass on a damped spring would under the
force r'' + (a + b) r' + a b r. In `bridge`, hidden nodes take the path that needs the least such
force and the least unexpected jerk, while each link pulls towards its rest length. Then `hold`
makes rods of the links. Time and memory are linear in the number of frames.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stridegym.core.linkage import links
from stridegym.core.linkage.settling import Law, Network

ORDERS = 4
"""Places count with their first three differences, so a gap needs three frames on either side."""

_STENCILS = np.array([[0, 1, 0, 0], [0, -1, 1, 0], [1, -2, 1, 0], [-1, 3, -3, 1]])  # from frame -1
_DECAYS = (5.0, 70.0)  # 1/s: a and b, at which a departure dies away
_STOP_STIFFNESSES = (1e1, 1e2, 1e3, 1e4, 1e4)  # round by round, against 1 for moving a node
_SETTLED = 1e-4  # of the longest link


@dataclass(frozen=True, eq=False)
class Expectation:
    """What is expected in each frame, of each link and then of each node. NaN expects nothing.

    Attributes:
        spans: The links' motion, first end minus second, as `motion_of` gives it.
        leeway: How far a span may depart from it.
        lengths: The rest lengths.
        give: How far a length may depart from that.
        places: The nodes' motion, of which only the jerk counts.
        jerk_leeway: How far that may depart, per s³.
    """

    spans: np.ndarray
    leeway: np.ndarray
    lengths: np.ndarray
    give: np.ndarray
    places: np.ndarray
    jerk_leeway: np.ndarray


def motion_of(vectors: np.ndarray) -> np.ndarray:
    """Each frame's vector and its differences, along a new last axis but one."""
    padded = np.full((len(vectors) + 3, *vectors.shape[1:]), np.nan)
    padded[1:-2] = vectors
    differences = (padded[2:-1] - vectors, np.diff(padded[:-1], 2, 0), np.diff(padded, 3, 0))
    return np.stack([vectors, *differences], axis=-2)


def bridge(
    places: np.ndarray, hidden: np.ndarray, ends: np.ndarray, expected: Expectation, rate: float
) -> np.ndarray:
    """The places of the hidden nodes, in the order of `np.nonzero(hidden)`.

    Args:
        places: Frames × nodes × axes. A node that is NaN and not sought is cut from its links.
        hidden: Frames × nodes: the places sought. Links must lead from each to a known one.
        ends: Links × 2: the nodes that each joins.
        expected: The motion and the lengths.
        rate: Frames per second.
    """
    known = np.where(hidden[..., None], 0.0, places)
    slow, fast = _DECAYS  # the squared force sums to r''² + (a² + b²) r'² + (a b r)²
    forces = np.array([slow * fast, np.hypot(slow, fast) * rate, rate**2, 0]) / (slow * fast)
    jerks = np.array([0, 0, 0, rate**3])
    weights = [forces / expected.leeway[..., None], jerks / expected.jerk_leeway[..., None]]
    efforts = _efforts(
        hidden,
        np.vstack([links.incidence(ends, hidden.shape[1]), np.eye(hidden.shape[1])]),
        np.hstack([known[:, ends[:, 0]] - known[:, ends[:, 1]], known]),
        np.hstack([expected.spans, expected.places]),
        np.hstack(weights),
    )
    pulls, numbers, fixed = _pulling(places, hidden, ends)
    rest, stiffness = expected.lengths[pulls], expected.give[pulls] ** -2.0

    def springs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return stiffness * (lengths - rest) ** 2 / 2, stiffness * (lengths - rest), stiffness

    network = Network(*efforts, numbers, fixed)
    return network.settle(network.slack(), springs, _SETTLED * rest.max())


def hold(
    places: np.ndarray, hidden: np.ndarray, ends: np.ndarray, lengths: np.ndarray, play: float
) -> np.ndarray:
    """The hidden places, moved as little as it takes to keep each rod near its length.

    Where the known nodes are too far apart for that, the rods between them share the excess.

    Args:
        places: As for `bridge`, with the hidden ones filled in.
        hidden: As for `bridge`.
        ends: Rods × 2: the nodes that each joins.
        lengths: Frames × rods.
        play: The share by which a rod may be longer or shorter.
    """
    pulls, numbers, fixed = _pulling(places, hidden, ends)
    found, rest = places[hidden], lengths[pulls]
    if not len(rest):
        return found
    network = Network(sparse.identity(len(found), format="csr"), -found, numbers, fixed)
    multipliers, tolerance = np.zeros(len(rest)), _SETTLED * rest.max()
    for hardness in _STOP_STIFFNESSES:
        stops = _stops((1 - play) * rest, (1 + play) * rest, multipliers, hardness)
        found = network.settle(found, stops, tolerance)
        before, multipliers = multipliers, stops(network.measure(found)[0])[1]
        if np.abs(multipliers - before).max() < hardness * tolerance:
            break
    return found


def _pulling(
    places: np.ndarray, hidden: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which links pull on a hidden node, and when, with their ends and spans for `Network`."""
    known = np.where(hidden[..., None], 0.0, places)
    spans = known[:, ends[:, 0]] - known[:, ends[:, 1]]
    numbers = (np.cumsum(hidden).reshape(hidden.shape) * hidden - 1)[:, ends]
    pulls = (numbers >= 0).any(axis=2) & np.isfinite(spans).all(axis=2)
    return pulls, numbers[pulls], spans[pulls]


def _efforts(
    hidden: np.ndarray, signs: np.ndarray, known: np.ndarray, expected: np.ndarray,
    weights: np.ndarray,
) -> tuple[sparse.csr_matrix, np.ndarray]:  # fmt: skip
    """As least squares, how the vectors `known` + `signs` × places miss their expected motion."""
    misses = (motion_of(known) - expected) * weights[..., None]
    counted = frame, vector, order = np.nonzero(np.isfinite(misses).all(axis=3) & (weights > 0))
    taps = _STENCILS[order] * weights[counted][:, None]
    rows, offsets = np.nonzero(taps)
    columns = (frame[rows] + offsets - 1) * len(signs) + vector[rows]
    shape = (len(frame), len(hidden) * len(signs))
    differences = sparse.csr_matrix((taps[rows, offsets], (rows, columns)), shape)
    moves = sparse.kron(sparse.identity(len(hidden)), sparse.csr_matrix(signs), "csc")
    return differences @ moves[:, hidden.ravel()], misses[counted]


def _stops(
    shortest: np.ndarray, longest: np.ndarray, multipliers: np.ndarray, hardness: float
) -> Law:
    """The augmented Lagrangian of rods with play. Its tensions are the next multipliers."""

    def law(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shifted = lengths + multipliers / hardness
        overrun = shifted - np.clip(shifted, shortest, longest)
        return hardness * overrun**2 / 2, hardness * overrun, hardness * (overrun != 0)

    return law
