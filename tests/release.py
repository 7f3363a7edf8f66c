"""How a release is pinned: rollouts of its ids, and its public names.

`python tests/release.py FOLDER`, run on a release, records both. The tests replay them.

A runner is unstable, so another processor's round-off would grow without bound over a rollout.
Every few frames, recording and replay therefore both set the state to the recorded one.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import stridegym
from stridegym.agents import load_controller
from stridegym.cli import build_parser

RESYNC_FRAMES = 12
ENDINGS = ("fell", "tipped", "strayed", "diverged")
VARIATIONS = [
    {"mirror": False, "control_points": 1, "start_noise": 0.04, "stride": [3.0, 3.5]},
    {"add_stride_torques": True, "stiffness": 0.4, "action_delay": [0.002, 0.012], "stride": 5.0},
    {"push_impulse": [5, 30], "push_interval": [0.05, 0.2], "sensor_noise": 0.01},
    {"mass_variation": 0.3, "friction": [0.1, 0.4], "reward_weights": {"effort": 0.7}},
]
MODULES = """
    stridegym stridegym.cli stridegym.configs stridegym.video stridegym.editor.replay
    stridegym.core stridegym.core.anatomy stridegym.core.dynamics stridegym.core.errors
    stridegym.core.gait stridegym.core.mechanics stridegym.core.model stridegym.core.profiles
    stridegym.core.recordings stridegym.core.simulator stridegym.core.strides.shooting
    stridegym.core.strides.stride stridegym.envs stridegym.envs.drawing stridegym.agents
    stridegym.agents.ilqr stridegym.agents.mpc stridegym.agents.sb3_env stridegym.agents.scoreboard
    stridegym.agents.learning.training
""".split()  # noqa: SIM905


def roll_out(case, act=None, recorded=None, **changes):
    """One episode's actions, states and results. `act` chooses actions, or else `recorded` does."""
    env = gym.make(case["id"], **case["settings"] | changes).unwrapped
    observation, info = env.reset(seed=case["seed"], options=case["options"])
    keys = case.setdefault("keys", [key for key in info if key != "reason"])
    rows = {"actions": [], "states": [], "observations": [observation], "reasons": []}
    rows["results"] = [[0.0, *(info[key] for key in keys), env.model.mass, env.model.friction]]
    controller, every = act and act(env), max(round(RESYNC_FRAMES / 60 / env.dt), 1)
    for step in range(len(recorded["actions"]) if recorded else case["steps"]):
        if step % every == every - 1 or case["blows_up"]:
            state = np.array([env.simulator.q, env.simulator.v])
            rows["states"].append(state)
            q, v = recorded["states"][len(rows["states"]) - 1] if recorded else state
            env.simulator.set_state(q, v + 1e150 * (case["blows_up"] and step > 0))
        action = recorded["actions"][step] if recorded else controller(observation)
        rows["actions"].append(np.asarray(action, np.float16))
        observation, reward, terminated, _, info = env.step(rows["actions"][-1].astype(float))
        rows["observations"].append(observation)
        rows["results"].append([reward, *(info[key] for key in keys), env.time, terminated])
        rows["reasons"].append(info["reason"])
        if terminated:
            break
    return {name: np.array(values) for name, values in rows.items()}


def _case(env_id, seed, steps, settings=None, options=None, blows_up=False):
    values = env_id, seed, steps, settings or {}, options, blows_up
    return dict(
        zip(("id", "seed", "steps", "settings", "options", "blows_up"), values, strict=True)
    )


def _biased(seed):
    """The stride's action with a steady error, which brings the runner down in some way."""

    def act(env):
        rng = np.random.default_rng(seed)
        bias = rng.normal(0, rng.uniform(0, 0.5), 11) * (rng.random(11) < 0.4)
        return lambda _: env.reference_action() + np.resize(bias, env.action_space.shape)

    return act


def _tipping(env_id):
    """A start in which the trunk alone is about to pass its limit."""
    env = gym.make(env_id).unwrapped
    options = {"phase": 0.0, "speed": 4.0, "noise": 0.0}
    env.reset(seed=0, options=options)
    turn = np.zeros(14)
    turn[2], turn[[3, 4, 6, 8, 11]] = -1.0, 1.0
    q, v = env.simulator.q + 0.75 * turn, env.simulator.v + 4.0 * turn
    return _case(env_id, 0, 10, options=options | {"q": q.tolist(), "v": v.tolist()})


def _record_rollouts():
    def lqr(env):
        return load_controller("lqr", env)

    for env_id in stridegym.ENVIRONMENTS:
        steps = 8 if "Stride" in env_id else 40 if env_id.endswith("Runner-v0") else 260
        cases = [_case(env_id, 0, steps), _case(env_id, 1, 3, blows_up=True)]
        cases += [_case(env_id, seed, 2) for seed in range(2, 8)]
        cases.append(_case(env_id, 8, 4, options={"phase": 0.7, "noise": 0.05}))
        if "Speed" in env_id:
            cases.append(_case(env_id, 9, 20, options={"speed": 4.7}))
        if env_id.endswith("Runner-v0"):
            cases += [_case(env_id, 9, 30, settings) for settings in VARIATIONS]
        for case in cases:
            yield case, roll_out(case, lqr)
        case = _tipping(env_id)
        yield case, roll_out(case, lambda env: lambda _: env.reference_action())
        wanted = ["fell", "strayed"] * 3
        for seed in range(2000):
            case = _case(env_id, seed, 3 if "Stride" in env_id else 60)
            rollout = roll_out(case, _biased(seed))
            if rollout["reasons"][-1] in wanted:
                wanted.remove(rollout["reasons"][-1])
                yield case, rollout
            if not wanted:
                break


def parameters(function):
    """Name, kind and, where it is plain data, the default of each."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = (int, float, str, bool, type(None))
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        if p.default is p.empty or isinstance(p.default, plain)
        else [p.name, p.kind.name, "optional"]
        for p in listed
        if p.name != "self"
    ]


def _record_names():
    names = {}
    for module in map(importlib.import_module, MODULES):
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        own += [name for name in vars(module) if name.isupper() and "simulator" not in str(module)]
        for name in getattr(module, "__all__", None) or (n for n in own if n[0] != "_"):
            value, path = getattr(module, name), f"{module.__name__}:{name}"
            names[path] = parameters(value)
            for member in vars(value) if inspect.isclass(value) else ():
                if member[0] != "_" and not (
                    dataclasses.is_dataclass(value) and member in value.__annotations__
                ):
                    names[f"{path}.{member}"] = parameters(getattr(value, member))
    return names


def flags():
    """For each command, its flags and positional arguments with their choices."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: list(action.choices) if action.choices else None
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in commands.choices.items()
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    cases, rollouts = zip(*_record_rollouts(), strict=True)
    arrays = {f"{i}/{k}": v for i, rollout in enumerate(rollouts) for k, v in rollout.items()}
    np.savez_compressed(folder / "rollouts.npz", cases=json.dumps(cases), **arrays)
    lines = [f" {json.dumps(k)}: {json.dumps(v)}" for k, v in (_record_names() | flags()).items()]
    (folder / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
