"""Model, dynamics, strides and recordings."""

from stridegym.core.body import anatomy, model
from stridegym.core.body.elements import Muscle, Spring
from stridegym.core.body.model import Model
from stridegym.core.errors import DivergenceError, InputError, SolveError, StridegymError
from stridegym.core.moved import keep_paths
from stridegym.core.simulator import Contact, Simulator
from stridegym.core.strides.cycle import GaitCycle
from stridegym.core.strides.periodic import solve_stride
from stridegym.core.strides.stride import Stride
from stridegym.core.terrain import Terrain

__all__ = [
    "Contact",
    "DivergenceError",
    "GaitCycle",
    "InputError",
    "Model",
    "Muscle",
    "Simulator",
    "SolveError",
    "Spring",
    "Stride",
    "StridegymError",
    "Terrain",
    "anatomy",
    "solve_stride",
]

keep_paths(__name__, anatomy=anatomy, model=model)
