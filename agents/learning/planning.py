"""From what the user asked for to the run that is to be trained. Nothing is written here."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from stridegym.agents.environments import DEFAULT_ENV, full_id, preset_of
from stridegym.agents.learning.folder import RunFolder
from stridegym.agents.learning.settings import load_settings
from stridegym.core.errors import InputError
from stridegym.core.files import PathLike
from stridegym.core.settings import merge
from stridegym.envs.task import Setup, load_setup

ADJUSTABLE = ("steps", "threads", "checkpoint_interval", "env_runners")
"""The settings that may change on resuming."""


class Request(NamedTuple):
    """The arguments of `train`. None stands for not given."""

    out: PathLike
    env_id: str | None
    algorithm: str | None
    config: PathLike | None
    settings: Mapping[str, Any]
    env_settings: Mapping[str, Any]


def new_run(request: Request) -> RunFolder:
    """A run with the defaults for whatever is not given."""
    out, env_id, algorithm, config, settings, env_settings = request
    env_id, algorithm = full_id(env_id or DEFAULT_ENV), algorithm or "ppo"
    training = load_settings(algorithm, env_id, config, settings)
    setup = _setup(env_id, env_settings)
    if len(setup.bodies) > 1:
        raise InputError("Training takes one body. For varied bodies, set mass_variation.")
    return RunFolder(Path(out), env_id, algorithm, asdict(training), setup)


def resumed_run(request: Request) -> RunFolder:
    """The run in `out`. Whatever is given again must be as it was, or `ADJUSTABLE`."""
    out, env_id, algorithm, config, settings, env_settings = request
    run = RunFolder.open(out)
    _refuse_changes(
        run,
        {"env": run.env_id, "algorithm": run.algorithm},
        {"env": full_id(env_id or run.env_id), "algorithm": algorithm or run.algorithm},
    )
    before = asdict(load_settings(run.algorithm, run.env_id, None, run.training))
    training = asdict(load_settings(run.algorithm, run.env_id, config, settings, run.training))
    _refuse_changes(run, before, {k: v for k, v in training.items() if k not in ADJUSTABLE})
    if env_settings:
        # A task file is laid over the preset, as at the start; single settings, over the record.
        recorded = {} if "task" in env_settings else run.env_keywords() | {"body": None}
        setup = _setup(run.env_id, merge(recorded, env_settings))
        _refuse_changes(run, asdict(run.setup.task), asdict(setup.task))
        differences = run.interface.differences(setup)
        if differences or ("body" in env_settings and setup.bodies != run.setup.bodies):
            raise _changed(run, differences or ["the body is another"])
    return replace(run, training=training)


def _setup(env_id: str, env_settings: Mapping[str, Any]) -> Setup:
    keywords = dict(env_settings)
    return load_setup(preset_of(env_id), keywords.pop("task", None), keywords)


def _refuse_changes(run: RunFolder, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    changed = [name for name in now if now[name] != before[name]]
    if changed:
        raise _changed(run, [f"{name} is {now[name]!r}, not {before[name]!r}" for name in changed])


def _changed(run: RunFolder, differences: list[str]) -> InputError:
    return InputError(
        f"{run.path} was started with other settings. Here {'; '.join(differences)}. "
        f"Leave them out to resume: only {', '.join(ADJUSTABLE)} may change."
    )
