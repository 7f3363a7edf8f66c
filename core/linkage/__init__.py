"""Point masses joined by rigid rods and springs: their motion, and how to steer it.

`simulate` steps a `Linkage` through time, and `follow` finds the springs' rest lengths that take
it along given paths. `bridging` takes one through the frames in which its nodes are hidden.
"""

from stridegym.core.linkage.control import Control, follow
from stridegym.core.linkage.model import Linkage, Rod, Spring
from stridegym.core.linkage.stepping import Trajectory, simulate

__all__ = ["Control", "Linkage", "Rod", "Spring", "Trajectory", "follow", "simulate"]
