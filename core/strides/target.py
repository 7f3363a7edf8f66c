"""Continues a recorded cycle to another speed, cadence or build."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from stridegym.core import anatomy, human
from stridegym.core.engine.sheet import FRAME
from stridegym.core.model import Model
from stridegym.core.strides.cycle import GaitCycle

MIN_FLIGHT = 2 * FRAME
"""A step is solved with at least this long in the air, s."""
SWING_EXPONENT = 0.55
"""The limbs' swing grows as this power of step length over leg length."""

_LEGS = slice(anatomy.SEGMENTS.index("r_thigh"), None)


def leg_length(model: Model) -> float:
    """Thigh plus shank, m."""
    return model.segment("r_thigh").length + model.segment("r_shank").length


def adapt(cycle: GaitCycle, model: Model, speed: float, cadence: float | None) -> GaitCycle:
    """The cycle that a stride should track, with a step of a whole number of frames.

    Bodies of different size are taken to run alike at the same Froude number. Between speeds, the
    recorded cadence and duty factor change in the proportions that people's do.
    """
    size = leg_length(model) / cycle.leg_length
    like_speed = speed / np.sqrt(size)
    if cadence is None:
        step = cycle.period / 2 * np.sqrt(size)
        step *= human.cadence(cycle.speed) / human.cadence(like_speed)
    else:
        step = 60 / cadence
    period = 2 * round(step / FRAME) * FRAME
    duty_factor = cycle.duty_factor * human.duty_factor(like_speed) / human.duty_factor(cycle.speed)
    duty_factor = min(duty_factor, 0.5 - MIN_FLIGHT / period)

    # Stretch time smoothly within each step, so that toe-off stays toe-off.
    phases = np.arange(len(cycle.angles)) / len(cycle.angles)
    shift = [0.0, cycle.duty_factor - duty_factor, 0.0]
    phases += CubicSpline([0.0, duty_factor, 0.5], shift, bc_type="periodic")(phases)
    angles, height = cycle.angles_at(phases), cycle.hip_height_at(phases)

    reach = speed * 2 * step / size / (cycle.speed * cycle.period)
    rest = angles.mean(axis=0)
    rest[_LEGS] = 0.0
    bounce = (2 * step / cycle.period) ** 2  # as for a ball under gravity
    return replace(
        cycle,
        angles=rest + (angles - rest) * reach**SWING_EXPONENT,
        hip_height=height.mean() * size + (height - height.mean()) * bounce,
        speed=speed,
        period=period,
        duty_factor=float(duty_factor),
        leg_length=leg_length(model),
    )
