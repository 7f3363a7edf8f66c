"""The ladder of models in Selbie's thesis, the engine's accuracy, and the linkage, with checks."""

from collections.abc import Iterator

from stridegym.core.strides.stride import Stride
from stridegym.core.validation import accuracy, linkages, recorded, simple
from stridegym.core.validation.report import Check, Rung
from stridegym.core.validation.step import Step

__all__ = ["Check", "Rung", "Step", "ladder"]


def ladder(step: Step | None = None) -> Iterator[Rung]:
    """Run the checks, rung by rung. By default, shooting follows the shipped cycle."""
    step, stride = step or Step.shipped(), Stride.builtin()
    yield simple.pendulum()
    yield simple.free_segment()
    yield simple.caught_segment()
    yield recorded.leg(step)
    yield recorded.force_at_ankle(step)
    yield simple.rocking_foot()
    yield recorded.rolling_foot(step.cycle)
    yield accuracy.conservation(stride)
    yield accuracy.integrator(stride)
    yield linkages.rods_and_springs()
    yield linkages.steered_springs()
