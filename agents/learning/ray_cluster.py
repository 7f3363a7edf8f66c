"""Reaching Ray: the user's cluster, or a local one that keeps to this machine."""

import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from stridegym.core.errors import InputError

_LOOPBACK = "127.0.0.1"
_OBJECT_STORE_BYTES = 512 << 20
# Ray remembers its access token for the life of a process, which outlasts a temporary home.
_TOKEN = secrets.token_hex(32)


@contextmanager
def connected(address: str | None, cpus: int) -> Iterator[None]:
    """Be connected to Ray during the block. A connection that the caller made is used as it is.

    Args:
        address: A cluster's HOST:PORT. With None, a local Ray runs for the length of the block.
        cpus: What the local Ray offers.
    """
    with tempfile.TemporaryDirectory(prefix="stridegym-ray-") as home:
        with _environment({} if address else private_environment(Path(home))):
            import ray  # it reads some of those variables on import

            is_ours = not ray.is_initialized()
            if is_ours and address:
                _join(address)
            elif is_ours:
                ray.init(
                    "local",
                    num_cpus=cpus,
                    num_gpus=0,
                    include_dashboard=False,
                    object_store_memory=_OBJECT_STORE_BYTES,
                    logging_level="ERROR",
                    log_to_driver=False,
                    _node_ip_address=_LOOPBACK,
                )
        try:
            yield
        finally:
            if is_ours:
                ray.shutdown()


def private_environment(home: Path) -> dict[str, str]:
    """Variables under which a Ray started on this machine talks to loopback alone.

    Even with usage statistics off, Ray asks the cloud providers' metadata addresses where it is,
    unless its home folder holds a bootstrap file. So that file is written into `home`.
    """
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    return {
        "HOME": str(home),
        "USERPROFILE": str(home),  # Windows ignores HOME
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # this means loopback on Linux too
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN", _TOKEN),
        # Packages and compiled kernels must still be found in the real home.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }


def _join(address: str) -> None:
    import ray
    from ray.exceptions import RayError

    try:
        ray.init(address, logging_level="ERROR", log_to_driver=False)
    except (ConnectionError, ValueError, RuntimeError, RayError) as error:
        raise InputError(
            f"Cannot join Ray at {address}: {error} Give the HOST:PORT that `ray start --head` "
            "printed, from a machine of that cluster."
        ) from None


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
