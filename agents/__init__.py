"""Controllers, training and the scoreboard."""

from typing import Any

from stridegym.agents.controllers import controller, ilqr, lqr, mpc, pd, replay, step_lqr
from stridegym.agents.controllers.controller import Controller
from stridegym.agents.loading import load_controller, make_env_for
from stridegym.agents.policy import Policy, load_policy
from stridegym.core.moved import keep_paths

__all__ = ["Controller", "Policy", "load_controller", "load_policy", "make_env_for"]

keep_paths(
    __name__,
    controller=controller,
    ilqr=ilqr,
    lqr=lqr,
    mpc=mpc,
    pd=pd,
    replay=replay,
    step_lqr=step_lqr,
)


def __getattr__(name: str) -> Any:
    if name == "make_sb3_env":  # imported on first use, as it needs the "train" extra
        from stridegym.agents.sb3_env import make_sb3_env

        return make_sb3_env
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
