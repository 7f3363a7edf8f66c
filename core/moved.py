"""Keeps the released paths of modules that now live elsewhere."""

import sys
from types import ModuleType


def keep_paths(package: str, **modules: ModuleType) -> None:
    """Make each module importable as `package.name` too, as `os` does for `os.path`."""
    for name, module in modules.items():
        sys.modules[f"{package}.{name}"] = module
        setattr(sys.modules[package], name, module)
