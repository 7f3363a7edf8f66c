"""A trace cut into gait cycles, and the measures of them."""

from dataclasses import dataclass

import numpy as np

from stridegym.core import anatomy
from stridegym.core.errors import InputError
from stridegym.report.trace import RATE, Trace

PERCENT = np.linspace(0, 100, 401)
_SHORTEST_SWING = 0.12  # s; a foot that lands again sooner has only bounced


@dataclass(frozen=True, eq=False)
class Cycles:
    """The whole strides of one foot in a trace, each from a touchdown to the next."""

    trace: Trace
    foot: int
    touchdowns: np.ndarray
    """As rows of the trace."""

    @classmethod
    def of(cls, trace: Trace, foot: int) -> "Cycles":
        """The strides of the right foot (0) or the left (1)."""
        down = np.flatnonzero(trace.sole_forces[:, foot, 1] > 0)
        touchdowns = down[np.diff(down, prepend=0) > _SHORTEST_SWING * RATE]
        if len(touchdowns) < 2:
            raise InputError(
                " ".join([*trace.notes, "There is no whole stride to report on."])
                + " Watch the run with `stridegym play`; if it lasts, give more --seconds."
            )
        return cls(trace, foot, touchdowns)

    @property
    def count(self) -> int:
        """The number of strides."""
        return len(self.touchdowns) - 1

    @property
    def rows(self) -> slice:
        """The part of the trace that they cover."""
        return slice(self.touchdowns[0], self.touchdowns[-1])

    @property
    def period(self) -> float:
        """The mean duration of a stride, s."""
        return float(np.diff(self.touchdowns).mean() / RATE)

    @property
    def length(self) -> float:
        """The mean length of a stride, along the ground, m."""
        x, terrain = self.trace.q[self.touchdowns, 0], self.trace.terrain
        rises = np.diff(terrain.level(x)) if terrain else 0.0
        return float(np.copysign(np.hypot(np.diff(x), rises), np.diff(x)).mean())

    @property
    def duty_factor(self) -> float:
        """The share of the time for which the foot is down."""
        return float(np.mean(self.trace.sole_forces[self.rows, self.foot, 1] > 0))

    def split(self, values: np.ndarray) -> np.ndarray:
        """A column of the trace at each `PERCENT` of the cycle, a row a stride."""
        rows = np.linspace(self.touchdowns[:-1], self.touchdowns[1:] - 1, len(PERCENT), axis=1)
        return np.interp(rows, np.arange(len(values)), values)

    def joint(self, name: str) -> int:
        """The index of a joint on this foot's side, or of one without sides."""
        return anatomy.JOINTS.index(
            name if name in anatomy.JOINTS else "rl"[self.foot] + "_" + name
        )

    def peak(self, values: np.ndarray) -> float:
        """The mean over the strides of each one's largest value."""
        return float(np.maximum.reduceat(values, self.touchdowns)[:-1].mean())


def measures(cycles: Cycles) -> dict[str, float]:
    """The figures of `human.FIGURES`, and the torques' positive work in J/(kg m)."""
    trace, model, joint = cycles.trace, cycles.trace.model, cycles.joint
    moments, weight = trace.moments / model.mass, model.mass * model.gravity
    power = np.maximum(trace.torque * trace.v[:, 3:], 0).sum(axis=1)[cycles.rows].mean()
    return {
        "cadence": 120 / cycles.period,
        "contact_time": cycles.duty_factor * cycles.period,
        "peak_force": cycles.peak(trace.shown_forces[:, cycles.foot, 1]) / weight,
        "knee_flexion": cycles.peak(-np.degrees(trace.q[:, 3 + joint("knee")])),
        "hip_moment": cycles.peak(-moments[:, joint("hip")]),
        "knee_moment": cycles.peak(moments[:, joint("knee")]),
        "ankle_moment": cycles.peak(-moments[:, joint("ankle")]),
        "cost_of_transport": power * cycles.period / model.mass / max(abs(cycles.length), 1e-9),
    }
