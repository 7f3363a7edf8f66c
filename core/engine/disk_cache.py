"""numba's cache on disk, made unable to stop a program: a bad file is a miss, and a failed save a
warning."""

import hashlib
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import caching, ccallback, dispatcher, serialize
from numba.core.compiler_lock import global_compiler_lock


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each entry carries its key and a checksum, as damaged machine code would load and crash."""

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if checksum != hashlib.sha256(content).digest():
            return None
        saved_key, data = pickle.loads(content)
        return data if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling can raise anything; the next save writes a new index
            return {}


class _TolerantCache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            warnings.warn(
                f"Cannot keep compiled code in {self.cache_path} "
                f"({getattr(error, 'strerror', None) or error}), so the next start compiles "
                "again. Free some space, or set NUMBA_CACHE_DIR to another folder.",
                stacklevel=1,
            )


@contextmanager
def tolerant() -> Iterator[None]:
    """Give this cache to what is decorated in the block. numba has no argument that chooses one."""
    with global_compiler_lock:
        _choose(_TolerantCache)
        try:
            yield
        finally:
            _choose(caching.FunctionCache)


def _choose(cache: type) -> None:
    for module in (dispatcher, ccallback):
        vars(module)["FunctionCache"] = cache
