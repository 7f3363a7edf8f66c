"""The measures by which a biomechanist describes a stride."""

from typing import NamedTuple

import numpy as np

from stridegym.core.body import anatomy
from stridegym.core.kinematics import segment_angles
from stridegym.core.strides.cycle import GaitCycle
from stridegym.core.strides.stride import Stride

SAMPLES = 1000
_HIP, _KNEE, _ANKLE = (anatomy.JOINTS.index(f"r_{name}") for name in ("hip", "knee", "ankle"))


class GaitMeasures(NamedTuple):
    """Of the right leg. Forces are in body weights and peak extensor moments in N m/kg."""

    cadence: float
    """Steps a minute."""
    contact_time: float
    flight_time: float
    peak_force: float
    knee_flexion: float
    """Peak, degrees."""
    hip_moment: float
    knee_moment: float
    ankle_moment: float
    friction: float
    """The coefficient that the stride needs, touchdown included."""
    touchdown_impulse: tuple[float, float]
    """(x, y), N s."""


def measure(stride: Stride) -> GaitMeasures:
    """The measures of a stride, from the simulator's motion inside its frames."""
    model = stride.model
    sample = stride.sample((np.arange(SAMPLES) + 0.5) / SAMPLES)
    right, loaded = sample.sole_forces[:, 0], sample.ground_force[:, 1] > 0
    impulse = stride.touchdown_impulse
    loads = np.vstack([right, impulse])
    loads = loads[loads[:, 1] > 0]
    moments = (sample.torque - [j.damping for j in model.joints] * sample.v[:, 3:]) / model.mass
    return GaitMeasures(
        cadence=120 / stride.period,
        contact_time=float(np.mean(right[:, 1] > 0) * stride.period),
        flight_time=float(np.mean(~loaded) * stride.period / 2),
        peak_force=float(right[:, 1].max() / (model.mass * model.gravity)),
        knee_flexion=float(-np.degrees(sample.q[:, 3 + _KNEE].min())),
        hip_moment=float(-moments[:, _HIP].min()),
        knee_moment=float(moments[:, _KNEE].max()),
        ankle_moment=float(-moments[:, _ANKLE].min()),
        friction=float(np.max(np.abs(loads[:, 0]) / loads[:, 1], initial=0.0)),
        touchdown_impulse=(float(impulse[0]), float(impulse[1])),
    )


def angle_errors(stride: Stride, cycle: GaitCycle) -> np.ndarray:
    """For each segment, the RMS difference from a cycle's angles at equal phase, in degrees."""
    phases = np.arange(len(cycle.angles)) / len(cycle.angles)
    error = segment_angles(stride.model, stride.sample(phases).q) - cycle.angles
    return np.degrees(np.sqrt(np.mean(error**2, axis=0)))
