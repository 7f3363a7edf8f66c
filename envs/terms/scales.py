"""The sizes that make a runner's coordinates comparable."""

import numpy as np

from stridegym.core.body.anatomy import SEGMENTS

# An observed error is in these units, which makes it near one. Hip x is not observed.
POSITION_UNITS = np.array([np.inf, 0.05, *[0.2] * len(SEGMENTS)])
VELOCITY_UNITS = np.array([0.5, 0.5, *[4.0] * len(SEGMENTS)])
OBSERVATION_LIMIT = 20.0

# The standard deviation of noise on each coordinate, for each radian of a noise setting.
POSITION_NOISE = [0.0, 0.5, *[1.0] * len(SEGMENTS)]
VELOCITY_NOISE = [5.0, 5.0, *[10.0] * len(SEGMENTS)]
