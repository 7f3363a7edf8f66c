"""A run folder: what was trained, with which settings, and the files that training leaves."""

import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from stridegym.agents.environments import full_id, preset_of
from stridegym.agents.learning.interface import SETTINGS, Interface
from stridegym.core import Model, Stride
from stridegym.core.errors import InputError
from stridegym.core.files import MAX_TOML_BYTES, PathLike, atomic_path, check_version, read_text
from stridegym.envs.task import Setup, load_setup

FORMAT_VERSION = 1
_RECORD = "run.json"
_PACKAGES = ("stridegym", "gymnasium", "numpy", "numba", "torch", "stable-baselines3", "ray")


@dataclass(frozen=True)
class RunFolder:
    """Reading one needs no extra. docs/training.md lists its files.

    Attributes:
        algorithm: "ppo", "sac" or "rllib".
        training: The settings of that algorithm, as plain data.
        setup: The environment's settings, strides and bodies.
    """

    path: Path
    env_id: str
    algorithm: str
    training: Mapping[str, Any]
    setup: Setup

    @staticmethod
    def holds_run(path: PathLike) -> bool:
        return (Path(path) / _RECORD).is_file()

    @classmethod
    def open(cls, path: PathLike) -> "RunFolder":
        """A folder from `write`."""
        path = Path(path)
        if not cls.holds_run(path):
            raise InputError(
                f"{path} is not a run folder, as it has no {_RECORD}. "
                "Give the folder that `stridegym train --out` made."
            )
        try:
            record = json.loads(read_text(path / _RECORD, MAX_TOML_BYTES))
            check_version(path / _RECORD, record["format_version"], FORMAT_VERSION)
            keywords = record["task"] | {
                "stride": [Stride.load(path / name) for name in record["strides"]],
                "body": [Model.from_dict(body) for body in record["bodies"]] or None,
            }
            setup = load_setup(preset_of(record["env_id"]), None, keywords)
            return cls(path, record["env_id"], record["algorithm"], record["training"], setup)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(
                f"{path / _RECORD} is damaged ({type(error).__name__}: {error}). Restore it."
            ) from None

    def write(self) -> None:
        """Write the strides, and then the record, which makes the folder a run."""
        task, strides, bodies = self.setup
        names = [f"strides/{stride.speed:.2f}.npz" for stride in strides]
        for stride, name in zip(strides, names, strict=True):
            stride.save(self.path / name, overwrite=True)
        record = {
            "format_version": FORMAT_VERSION,
            "env_id": self.env_id,
            "algorithm": self.algorithm,
            "training": self.training,
            "task": asdict(task),
            "strides": names,
            "bodies": [] if bodies == (strides[0].model,) else [b.to_dict() for b in bodies],
            "versions": _versions(),
        }
        with atomic_path(self.path / _RECORD, overwrite=True) as temporary:
            temporary.write_text(json.dumps(record, indent=2) + "\n")

    @cached_property
    def interface(self) -> Interface:
        return Interface.of(self.env_id, self.setup)

    def env_keywords(self, env_id: str | None = None) -> dict[str, Any]:
        """For `gym.make`: all of the settings, or for another id those that a policy needs."""
        task, strides, bodies = self.setup
        sources = {"stride": list(strides), "body": list(bodies)}
        if env_id is None or full_id(env_id) == self.env_id:
            return asdict(task) | sources
        other = load_setup(preset_of(env_id), None, {})
        blends, spans = len(other.strides) > 1, other.task.action_span
        if (blends, spans) != (len(strides) > 1, task.action_span):
            return {}  # a task of another kind stays as it is, and the policy is refused there
        return {name: getattr(task, name) for name in (*SETTINGS, "allow_other_body")} | sources

    def best_policy(self) -> Path:
        """The file of the policy with the highest return so far."""
        if not (path := self.path / "best.npz").is_file():
            raise InputError(
                f"{self.path} has no checkpoint yet. "
                f"Go on with `stridegym train --out {self.path} --resume`."
            )
        return path


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
