"""Makes a stride of a collocated step, and has the simulator judge it."""

import math
from dataclasses import replace

import numpy as np

from stridegym.core import gait
from stridegym.core.body import anatomy
from stridegym.core.body.model import Model
from stridegym.core.engine.sheet import FRAME
from stridegym.core.errors import DivergenceError, SolveError
from stridegym.core.simulator import Simulator
from stridegym.core.strides.collocation import Step
from stridegym.core.strides.cycle import GaitCycle
from stridegym.core.strides.feedback import Feedback
from stridegym.core.strides.incline import LEVEL, Incline
from stridegym.core.strides.request import FRICTION
from stridegym.core.strides.stride import Stride

PERIODICITY = 1e-6
_MAX_STEPS = 200


def finish(
    step: Step, model: Model, cycle: GaitCycle, speed: float, incline: Incline = LEVEL
) -> Stride:
    """The simulator's own stride near a step, or a `SolveError` that says what it lacks."""
    run = speed * len(step.q) * FRAME * math.cos(incline.angle)
    q, v, torques = _both_steps(step.q, step.v, step.torques, incline.shift(run, model.dof))
    try:
        stride = _settle(Stride(model, q, v, torques, step.touchdown, cycle, slope=incline.slope))
    except (DivergenceError, np.linalg.LinAlgError):
        raise _rejected("periodicity on the simulator", "it diverges") from None
    _verify(stride)
    return stride


def _both_steps(
    q: np.ndarray, v: np.ndarray, torques: np.ndarray, forward: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stride's arrays from the frames of its first step, which moves `q` by `forward`."""
    mirror = anatomy.MIRROR_COORDINATES
    return (
        np.vstack([q, q[:, mirror] + forward, q[:1] + 2 * forward]),
        np.vstack([v, v[:, mirror], v[:1]]),
        np.vstack([torques, torques[..., anatomy.MIRROR_JOINTS]]),
    )


def _settle(stride: Stride) -> Stride:
    """Move a stride onto the simulator's own integrator.

    Collocation and simulator differ slightly, and a stride magnifies any difference. Under
    feedback the simulator settles on a nearby cycle, which is periodic with the torques it used.
    """
    feedback, simulator = Feedback.about(stride), Simulator(stride.model, terrain=stride.terrain)
    frames, dof, mirror = stride.frames // 2, stride.model.dof, anatomy.MIRROR_COORDINATES
    states, torques = np.empty((frames + 1, 2, dof)), np.empty_like(stride.torques[:frames])
    start = np.array([stride.q[0], stride.v[0]])
    for _ in range(_MAX_STEPS):
        states[0] = start
        for frame in range(frames):
            torques[frame] = feedback.torques(frame, *states[frame])
            simulator.set_state(*states[frame])
            simulator.advance(torques[frame], FRAME)
            states[frame + 1] = simulator.q, simulator.v
        start = states[-1][:, mirror]
        forward = stride.incline.shift(start[0, 0], dof)
        start[0] -= forward
        miss = np.abs(start - states[0]).max()
        if miss < PERIODICITY * 1e-3 or miss > 10:
            break
    if not miss < PERIODICITY:
        raise _rejected("periodicity on the simulator", f"off by {miss:.2g}")
    q, v, torques = _both_steps(states[:-1, 0], states[:-1, 1], torques, forward)
    return replace(
        stride, q=q, v=v, torques=torques, touchdown=_touchdown(simulator, q, v, torques)
    )


def _touchdown(simulator: Simulator, q: np.ndarray, v: np.ndarray, torques: np.ndarray) -> float:
    """The time of the first frame's impact, by bisection."""
    early, late, (start, end) = 0.0, 1.0, torques[0]
    while late - early > 1e-7:
        share = (early + late) / 2
        simulator.set_state(q[0], v[0])
        simulator.advance([start, start + share * (end - start)], share * FRAME)
        early, late = (early, share) if simulator.impact_impulses[0, 1] > 0 else (share, late)
    if late == 1.0:
        raise _rejected("touchdown inside the first frame", "the sole does not land in it")
    return late * FRAME


def _verify(stride: Stride) -> None:
    """Check on the simulator's dense motion what collocation held only at its nodes."""
    measures = gait.measure(stride)
    if measures.friction > FRICTION:
        raise _rejected(f"friction within {FRICTION}", f"it needs {measures.friction:.2f}")
    if measures.flight_time <= 0:
        raise _rejected("a flight phase", "a foot is always down")
    if stride.incline.sole_gaps(stride.model, stride.q[: stride.frames // 2])[:, 1].min() <= 0:
        raise _rejected("swing foot clears the ground", "it touches")


def _rejected(constraint: str, detail: str) -> SolveError:
    return SolveError(f"The stride fails the constraint '{constraint}': {detail}.")
