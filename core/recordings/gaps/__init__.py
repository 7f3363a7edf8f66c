"""Filling a recording's gaps, and telling the user about all of them.

`bridged` takes any signals over their short gaps. `fill_joints` also rebuilds joints that are
hidden for longer, from the bones that hold them and the way that the runner moves.
"""

from stridegym.core.recordings.gaps.filling import LONGEST_REBUILT, fill_joints
from stridegym.core.recordings.gaps.notes import Filled, Gap, bridged, listed
from stridegym.core.recordings.gaps.skeleton import BONES, TIES

__all__ = ["BONES", "LONGEST_REBUILT", "TIES", "Filled", "Gap", "bridged", "fill_joints", "listed"]
