"""From recorded running to a mean gait cycle, in three steps that `reading` joins.

1. `formats/` reads a file as named points or joint angles.
2. `figure/` turns either into a `Figure` of joint centres.
3. `cycle/` lays that in the plane of running as a `SideView`, cuts it into strides, and averages
   them into an `Analysis`.
"""

from stridegym.core.moved import keep_paths
from stridegym.core.recordings.cycle import analysis, motion
from stridegym.core.recordings.cycle.analysis import Analysis
from stridegym.core.recordings.cycle.motion import Motion
from stridegym.core.recordings.formats import tables
from stridegym.core.recordings.formats.tables import Table, read_table
from stridegym.core.recordings.options import Options
from stridegym.core.recordings.reading import read_cycle

__all__ = ["Analysis", "Motion", "Options", "Table", "read_cycle", "read_table"]

keep_paths(__name__, analysis=analysis, motion=motion, tables=tables)
