"""The arrays that Python and the compiled environment share."""

from typing import NamedTuple

import numpy as np

from stridegym.core import anatomy

DOF, JOINTS, SEGMENTS = len(anatomy.COORDINATES), len(anatomy.JOINTS), len(anatomy.SEGMENTS)
FIRST_JOINT = DOF - JOINTS

# An observed error is in these units, which makes it near one. Hip x is not observed.
POSITION_UNITS = np.array([np.inf, 0.05, *[0.2] * SEGMENTS])
VELOCITY_UNITS = np.array([0.5, 0.5, *[4.0] * SEGMENTS])
COMMAND_CENTER = 4.0  # m/s
HARMONICS = 3
OBSERVATION_LIMIT = 20.0

# The standard deviation of noise on each coordinate, for each radian of a noise setting.
POSITION_NOISE = np.array([0.0, 0.5, *[1.0] * SEGMENTS])
VELOCITY_NOISE = np.array([5.0, 5.0, *[10.0] * SEGMENTS])

REWARD_TERMS = ("pose", "joint_speed", "speed", "height", "effort", "contact")
REWARD_WIDTHS = np.array([0.15, 4.0, 0.4, 0.05, 0.4, 0.5])
"""A term is exp(-(error / width)²)."""
REWARD_UNITS = ("rad", "rad/s", "m/s", "m", "of the limit", "soles")

REASONS = {
    "running": "Not terminated. A truncated episode was still running when its time ran out",
    "fell": "The hip sank below `min_hip_height`",
    "tipped": "The trunk's error passed `max_trunk_error`",
    "strayed": "The pose's error passed `max_pose_error`",
    "diverged": "The simulation blew up; the observation is that of the stride itself",
}
RUNNING, FELL, TIPPED, STRAYED, DIVERGED = range(len(REASONS))

INFO = {
    **{f"reward_{term}": "That term times its weight" for term in REWARD_TERMS},
    "phase": "Of the reference, from 0 to 1 over two steps from right touchdown",
    "distance": "The hip's progress since the start, m",
    "speed": "Forward speed of the centre of mass, m/s",
    "commanded_speed": "The mean speed of the reference, m/s",
    "pose_error": "RMS error of the segment angles, rad",
}
# The rows of `World.reports`: the entries of INFO, then the reason.
PHASE, DISTANCE, SPEED, COMMANDED_SPEED, POSE_ERROR, REASON = range(
    len(REWARD_TERMS), len(INFO) + 1
)
REPORT_ROWS = REASON + 1

# The columns of `World.table`, which has a row for each substep of each stride.
REF_Q, REF_V, REF_SPEED = 0, DOF, 2 * DOF
REF_TORQUE = REF_SPEED + 1  # at the start of the substep, then at its end
REF_GAP = REF_TORQUE + 2 * JOINTS  # of the lower sole
REF_COLUMNS = REF_GAP + 1

STRIDE = np.dtype([("first_row", "i8"), ("frames", "i8"), ("lead", "f8"), ("speed", "f8")])
"""`lead` is the time from the first row to touchdown, in frames."""

NEXT_STEP, SAME_STEP, NO_AUTORESET = range(3)

RULES = np.dtype(
    [
        *[(name, "i8") for name in ("control_points", "frames", "max_steps", "autoreset")],
        *[(name, "i8") for name in ("add_stride_torques", "mirror")],
        *[(name, "f8") for name in ("stiffness", "damping_time", "command_acceleration")],
        *[(name, "f8") for name in ("min_hip_height", "max_trunk_error", "max_pose_error")],
        *[(name, "f8") for name in ("mass_variation", "sensor_noise")],
        *[(name, "f8", 2) for name in ("command_interval", "push_impulse", "push_interval")],
        *[(name, "f8", 2) for name in ("friction", "action_delay")],
        ("reward_weights", "f8", len(REWARD_TERMS)),
    ]
)
"""The task's settings. `frames` are those of one action; a negative friction leaves the body's."""

RUNNER = np.dtype(
    [
        ("random", "u8"),
        *[(name, "i8") for name in ("steps", "frames", "mirrored", "ended", "paused", "delay")],
        *[(name, "i8") for name in ("body", "next_push", "next_command", "last_push")],
        *[(name, "f8") for name in ("phase", "speed", "target_speed", "effort", "start_x")],
        *[(name, "f8") for name in ("start_phase", "start_speed", "start_noise")],
        ("push", "f8", 2),
        ("mass_scales", "f8", SEGMENTS),
    ]
)
"""An episode's state, apart from its mechanics. `start_*` are for the next reset; NaN draws."""

# The entries of `World.job`. Those that threads write are a cache line apart.
KIND, FIRST_FRAME, LAST_FRAME, GENERATION, FINISHED, CLAIMS, LINE = 0, 1, 2, 8, 16, 24, 8
STEP_JOB, RESET_JOB, OBSERVE_JOB = range(3)


class World(NamedTuple):
    """Everything that the kernel reads and writes."""

    code: np.ndarray
    blocks: np.ndarray
    rules: np.ndarray
    runners: np.ndarray
    strides: np.ndarray
    table: np.ndarray
    mass_basis: np.ndarray
    """For each body: its link parameters, then their change when each segment's mass doubles."""
    actions: np.ndarray
    points: np.ndarray
    """Each runner's action in force, in N m and unmirrored."""
    observations: np.ndarray
    """The current ones, then those that ended an episode before a reset in the same step."""
    reports: np.ndarray
    """Likewise; a column a runner."""
    rewards: np.ndarray
    endings: np.ndarray
    """Terminated, then truncated."""
    job: np.ndarray
