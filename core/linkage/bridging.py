"""The motion of least effort that takes a linkage's hidden nodes through the frames they miss.

A link's span departs by r from its expected motion, as a mass on a damped spring would under the
force r'' + (a + b) r' + a b r. The hidden nodes take the path that needs the least such force,
while each link also pulls towards its rest length. Then rods hold the lengths between their stops.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stridegym.core.linkage import links
from stridegym.core.linkage.settling import Law, Network

_DECAYS = (5.0, 50.0)  # 1/s: a and b, at which a departure dies away
_STOP_STIFFNESSES = (1e1, 1e2, 1e3, 1e4, 1e4)  # round by round, against 1 for moving a node
_SETTLED = 1e-4  # of the longest link


@dataclass(frozen=True, eq=False)
class Expectation:
    """What is expected of the links. Arrays have a row a frame and a column a link.

    Attributes:
        motion: That of the spans, as `motion_of` gives it. NaN expects nothing.
        leeway: How far a span may depart from it.
        lengths: The rest lengths.
        give: How far a length may depart from that.
        shortest: The lower stop, or 0.
        longest: The upper stop, or infinity.
    """

    motion: np.ndarray
    leeway: np.ndarray
    lengths: np.ndarray
    give: np.ndarray
    shortest: np.ndarray
    longest: np.ndarray


def motion_of(spans: np.ndarray) -> np.ndarray:
    """Each frame's vector, and its first and second differences, along a new last axis but one."""
    padded = np.full((len(spans) + 2, *spans.shape[1:]), np.nan)
    padded[1:-1] = spans
    return np.stack([spans, padded[2:] - spans, np.diff(padded, 2, axis=0)], axis=-2)


def bridge(
    spans: np.ndarray, hidden: np.ndarray, ends: np.ndarray, expected: Expectation, rate: float
) -> np.ndarray:
    """The places of the hidden nodes, in the order of `np.nonzero(hidden)`.

    Time and memory are linear in the number of frames. Where the known nodes are too far apart
    for the stops, the links between them share the excess.

    Args:
        spans: Frames × links × axes: first end minus second, with hidden nodes at the origin.
            NaN cuts a link in that frame. Links must lead from each hidden node to a known one.
        hidden: Frames × nodes: which places to find.
        ends: Links × 2: the nodes that each joins.
        expected: The links' motion and lengths.
        rate: Frames per second.
    """
    numbers = (np.cumsum(hidden).reshape(hidden.shape) * hidden - 1)[:, ends]
    pulls = (numbers >= 0).any(axis=2) & np.isfinite(spans).all(axis=2)
    pulling = numbers[pulls], spans[pulls]
    rest, stiffness = expected.lengths[pulls], expected.give[pulls] ** -2.0
    tolerance = _SETTLED * rest.max()

    def springs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return stiffness * (lengths - rest) ** 2 / 2, stiffness * (lengths - rest), stiffness

    network = Network(*_efforts(spans, hidden, ends, expected, rate), *pulling)
    places = network.settle(network.slack(), springs, tolerance)

    # The stops act frame by frame: a seen length may be past them, and that step must not ring on.
    network = Network(sparse.identity(len(places), format="csr"), -places, *pulling)
    multipliers = np.zeros(len(rest))
    for hardness in _STOP_STIFFNESSES:
        stops = _stops(expected.shortest[pulls], expected.longest[pulls], multipliers, hardness)
        places = network.settle(places, stops, tolerance)
        before, multipliers = multipliers, stops(network.measure(places)[0])[1]
        if np.abs(multipliers - before).max() < hardness * tolerance:
            break
    return places


def _efforts(
    spans: np.ndarray, hidden: np.ndarray, ends: np.ndarray, expected: Expectation, rate: float
) -> tuple[sparse.csr_matrix, np.ndarray]:
    """The squared force as least squares: it sums to r''² + (a² + b²) r'² + (a b r)²."""
    frames, (slow, fast) = len(spans), _DECAYS
    scales = np.array([slow * fast, np.hypot(slow, fast) * rate, rate**2]) / (slow * fast)
    weights = scales / expected.leeway[..., None]
    misses = (motion_of(spans) - expected.motion) * weights[..., None]
    frame, link, order = np.nonzero(np.isfinite(misses).all(axis=3))
    taps = np.array([[0, 1, 0], [0, -1, 1], [1, -2, 1]])[order] * weights[frame, link, order, None]
    columns = np.clip(frame[:, None] + [-1, 0, 1], 0, frames - 1) * len(ends) + link[:, None]
    rows = np.repeat(np.arange(len(frame)), 3)
    differences = sparse.csr_matrix(
        (taps.ravel(), (rows, columns.ravel())), (len(frame), frames * len(ends))
    )
    each_frame = sparse.csr_matrix(links.incidence(ends, hidden.shape[1]))
    moves = sparse.kron(sparse.identity(frames), each_frame, "csc")[:, hidden.ravel()]
    return differences @ moves, misses[frame, link, order]


def _stops(
    shortest: np.ndarray, longest: np.ndarray, multipliers: np.ndarray, hardness: float
) -> Law:
    """The augmented Lagrangian of rods with play. Its tensions are the next multipliers."""

    def law(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shifted = lengths + multipliers / hardness
        overrun = shifted - np.clip(shifted, shortest, longest)
        return hardness * overrun**2 / 2, hardness * overrun, hardness * (overrun != 0)

    return law
