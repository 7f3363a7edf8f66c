"""From recorded running to a mean gait cycle.

A reader gives named points or joint angles. Either becomes a `Figure` of joint centres, which is
laid in the plane of running as a `SideView`, cut into strides, and averaged into an `Analysis`.
"""

from stridegym.core.recordings.analysis import Analysis
from stridegym.core.recordings.motion import Motion
from stridegym.core.recordings.options import Options
from stridegym.core.recordings.reading import read_cycle
from stridegym.core.recordings.tables import Table, read_table

__all__ = ["Analysis", "Motion", "Options", "Table", "read_cycle", "read_table"]
