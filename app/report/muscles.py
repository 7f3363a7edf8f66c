"""The measures of the muscles in a trace."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stridegym.core.body.model import Model
from stridegym.report.cycles import PERCENT, Cycles


class Group(NamedTuple):
    """A muscle and any twin of it: for each, its side's cycles and its column in the trace."""

    name: str
    sides: list[Cycles]
    columns: list[int]


def groups(sides: Sequence[Cycles]) -> list[Group]:
    """By name without the side. A muscle of no side is timed by the right foot."""
    found: dict[str, Group] = {}
    names = sides[0].trace.model.muscle_names
    for column, name in enumerate(names):
        is_sided = name[:2] in ("r_", "l_") and name[2:] not in names
        bare = name[2:] if is_sided else name
        group = found.setdefault(bare, Group(bare, [], []))
        group.sides.append(sides[is_sided and name[0] == "l"])
        group.columns.append(column)
    return list(found.values())


def mean_curve(group: Group, values: np.ndarray) -> np.ndarray:
    """Over the strides and the sides, at each `PERCENT`."""
    pairs = zip(group.sides, group.columns, strict=True)
    return np.mean([side.split(values[:, column]).mean(axis=0) for side, column in pairs], axis=0)


def mean_peak(group: Group, values: np.ndarray) -> float:
    """Over the strides and the sides."""
    pairs = zip(group.sides, group.columns, strict=True)
    return float(np.mean([side.peak(values[:, column]) for side, column in pairs]))


def peak_phase(curve: np.ndarray) -> float:
    """The middle of the top of a curve, which is flat for the frame that holds it."""
    top = PERCENT[curve >= curve.max() - 1e-9] / 100
    return float(np.angle(np.exp(2j * np.pi * top).sum()) / (2 * np.pi) % 1.0)


def achilles_force(cycles: Cycles) -> np.ndarray:
    """The sum of the tendon forces that extend this foot's ankle, N."""
    trace = cycles.trace
    return trace.muscles.tendon_force @ (trace.model.moment_arms[:, cycles.joint("ankle")] < 0)


def metabolic_costs(cycles: Cycles) -> np.ndarray:
    """Each muscle's, net, J/(kg m)."""
    power = cycles.trace.muscles.metabolic_power[cycles.rows].mean(axis=0)
    return power * cycles.period / cycles.trace.model.mass / max(abs(cycles.length), 1e-9)


def has_achilles(model: Model) -> bool:
    """Whether muscles extend both ankles."""
    ankles = [index for index, joint in enumerate(model.joints) if joint.name.endswith("ankle")]
    return bool((model.moment_arms[:, ankles] < 0).any(axis=0).all())
