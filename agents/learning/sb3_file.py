"""A model that stable-baselines3 saved, as a controller. Its files hold pickles."""

import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from stridegym.agents.controllers.controller import NotApplicableError
from stridegym.core.errors import InputError, require

NORMALIZER = "vecnormalize.pkl"


class Sb3Controller:
    """The deterministic policy of any algorithm, behind its `VecNormalize` if it has one.

    Such a file does not say which stride it was trained for, so only its spaces are checked.
    """

    reads_state = False

    def __init__(self, path: Path, env: gymnasium.Env | gymnasium.vector.VectorEnv) -> None:
        if not path.is_file():
            raise InputError(f"There is no stable-baselines3 file at {path}. Check the path.")
        require("stable_baselines3", "train")
        try:
            self._policy, self._normalizer = _read_policy(path), _read_normalizer(path)
        except InputError:
            raise
        except Exception as error:  # unpickling can raise anything
            raise InputError(
                f"{path} or its normaliser is damaged, or is not from stable-baselines3 "
                f"({type(error).__name__}: {error}). Give a file from model.save()."
            ) from None
        observations = getattr(env, "single_observation_space", env.observation_space)
        actions = getattr(env, "single_action_space", env.action_space)
        spaces = [
            ("observations", self._policy.observation_space, observations),
            ("actions", self._policy.action_space, actions),
        ]
        if self._normalizer is not None:
            spaces += [("observations", self._normalizer.observation_space, observations)]
        for name, trained, here in spaces:
            if trained.shape != here.shape:
                raise NotApplicableError(
                    f"{path} was trained with other settings. Here {name} have shape "
                    f"{here.shape}, not {trained.shape}. Use the settings of its training."
                )
        self.reset()

    def reset(self) -> None:
        """Clear the memory of a recurrent policy."""
        self._state = None

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        action, self._state = self._policy.predict(observation, self._state, deterministic=True)
        return action


def _read_policy(path: Path) -> Any:
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.save_util import load_from_zip_file

    data, parameters, _ = load_from_zip_file(path, device="cpu")
    if data is None:
        raise ValueError("it holds no model")
    keywords = data["policy_kwargs"]
    if issubclass(data["policy_class"], ActorCriticPolicy):
        keywords = keywords | {"use_sde": data["use_sde"]}
    policy = data["policy_class"](
        data["observation_space"], data["action_space"], lambda _: 0.0, **keywords
    )
    policy.load_state_dict(parameters["policy"])
    return policy


def _read_normalizer(path: Path) -> Any:
    """From inside the file, where our checkpoints keep it, or from beside it."""
    with zipfile.ZipFile(path) as archive:
        if NORMALIZER in archive.namelist():
            return pickle.loads(archive.read(NORMALIZER))
    beside = [
        file
        for file in sorted([*path.parent.glob("*.pkl"), *path.parent.glob(f"*/{NORMALIZER}")])
        if _belongs(file, path)
    ]
    named = [file for file in beside if _bare_name(file)] or beside
    if len(named) > 1:
        raise InputError(
            f"{path} has several normalisers beside it: {', '.join(map(str, named))}. "
            f"Name the right one {path.stem}_{NORMALIZER}, and move the others."
        )
    if not named:
        return None
    if not hasattr(normalizer := pickle.loads(named[0].read_bytes()), "normalize_obs"):
        raise InputError(f"{named[0]} is named as a normaliser of {path}, but is none. Move it.")
    return normalizer


def _belongs(file: Path, model: Path) -> bool:
    if file.parent != model.parent:  # RL Zoo keeps it in a folder named after the environment
        return file.parent.name == model.stem or (file.parent / "config.yml").is_file()
    return _bare_name(file) in ("", model.stem)


def _bare_name(file: Path) -> str:
    """A file's name without the word for a normaliser, as in `CheckpointCallback`'s names."""
    return re.sub(r"[-_.]?vec[-_]?norm(ali[sz]er?)?", "", file.stem, flags=re.IGNORECASE).strip(
        "-_"
    )
