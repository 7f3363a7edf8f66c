"""The entries of observations and actions. Spaces and the manual's tables are made from these."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from stridegym.core import anatomy
from stridegym.envs.kernel import layout
from stridegym.envs.task import Setup


class Entry(NamedTuple):
    """One number of an observation."""

    name: str
    group: str
    unit: str = ""
    low: float = -layout.OBSERVATION_LIMIT
    high: float = layout.OBSERVATION_LIMIT


def observation_entries(setup: Setup) -> list[Entry]:
    """What each number of the observation is, in order."""
    coordinates = list(enumerate(zip(anatomy.COORDINATES, ["m"] * 2 + ["rad"] * 12, strict=True)))
    entries = [
        Entry(name, "Position less the reference's", f"{layout.POSITION_UNITS[i]:g} {unit}")
        for i, (name, unit) in coordinates[1:]
    ] + [
        Entry(name, "Velocity less the reference's", f"{layout.VELOCITY_UNITS[i]:g} {unit}/s")
        for i, (name, unit) in coordinates
    ]
    if setup.task.action_span == "frame":
        entries += [Entry(sole, "1 while on the ground", "", 0, 1) for sole in ("r_sole", "l_sole")]
        entries += [
            Entry(f"{wave}({4 * k}π phase)", "Harmonics of the step", "", -1, 1)
            for k in range(1, layout.HARMONICS + 1)
            for wave in ("sin", "cos")
        ]
    if not setup.task.mirror:
        entries.append(Entry("side", "1 on a left step", "", 0, 1))
    if len(setup.strides) > 1:
        entries.append(Entry("command", f"Commanded speed less {layout.COMMAND_CENTER:g}", "m/s"))
    return entries


def observation_space(setup: Setup) -> Box:
    bounds = np.array([(e.low, e.high) for e in observation_entries(setup)], dtype=np.float32)
    return Box(bounds[:, 0], bounds[:, 1])


def action_space(setup: Setup) -> Box:
    """The first control point of every joint, then the second, and so on."""
    return Box(-1.0, 1.0, (setup.task.control_points * layout.JOINTS,), np.float32)
