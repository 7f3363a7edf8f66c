"""Controllers, training and the scoreboard."""

from stridegym.agents.controller import Controller
from stridegym.agents.loading import load_controller

__all__ = ["Controller", "load_controller"]
