"""The registered environments, by their ids."""

import gymnasium

from stridegym.core.errors import unknown

_NAMESPACE = "stridegym/"
DEFAULT_ENV = "stridegym/Runner-v0"


def full_id(env_id: str) -> str:
    """The registered id for one of ours, given with or without its namespace."""
    known = [name for name in gymnasium.registry if name.startswith(_NAMESPACE)]
    if (name := _NAMESPACE + str(env_id).removeprefix(_NAMESPACE)) not in known:
        raise unknown("environment", env_id, known)
    return name


def preset_of(env_id: str) -> str:
    """The name of the shipped task behind an id, such as "robust"."""
    return gymnasium.spec(full_id(env_id)).kwargs["preset"]
