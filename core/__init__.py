"""Model, dynamics, strides and recordings."""

from stridegym.core.errors import DivergenceError, InputError, SolveError, StridegymError
from stridegym.core.model import Model
from stridegym.core.simulator import Contact, Simulator
from stridegym.core.strides.cycle import GaitCycle
from stridegym.core.strides.periodic import solve_stride
from stridegym.core.strides.stride import Stride

__all__ = [
    "Contact",
    "DivergenceError",
    "GaitCycle",
    "InputError",
    "Model",
    "Simulator",
    "SolveError",
    "Stride",
    "StridegymError",
    "solve_stride",
]
