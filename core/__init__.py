"""Model, dynamics, strides and recordings."""

from stridegym.core.model import Model
from stridegym.core.simulator import Contact, Simulator

__all__ = ["Contact", "Model", "Simulator"]
