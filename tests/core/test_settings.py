"""Dataclasses as checked settings."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

from stridegym.core.errors import InputError
from stridegym.core.settings import build, merge, setting


@dataclass(frozen=True)
class Inner:
    gain: float = setting(1.0, low=0.0, high=2.0)


@dataclass(frozen=True)
class Outer:
    count: int = setting(low=1)
    mode: Literal["fast", "slow"] = "fast"
    limit: float = setting(math.inf, infinite=True)
    pair: tuple[float, float] | None = None
    on: bool = False
    name: str = ""
    inner: Inner | None = None


def test_plain_data_becomes_typed_settings():
    values = {" Count ": 3.0, "mode": "SLOW ", "pair": np.arange(2), "inner": {"gain": 2}}
    built = build(Outer, values | {"limit": -math.inf, "on": np.True_}, "test")
    assert built == Outer(3, "slow", -math.inf, (0.0, 1.0), True, "", Inner(2.0))
    assert (type(built.count), type(built.pair[0]), type(built.on)) == (int, float, bool)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"count": 0}, "count must be at least 1"),
        ({"count": 1.5}, "whole number"),
        ({"count": True}, "must be a number"),
        ({"count": 10**400}, "finite"),
        ({"COUNT": 2}, "twice"),
        ({"cuont": 1}, "Did you mean 'count'"),
        ({"mode": "quick"}, "fast, slow"),
        ({"limit": math.nan}, "limit"),
        ({"pair": [1, 2, 3]}, "list of 2"),
        ({"pair": [1, math.inf]}, r"pair \[1\] must be finite"),
        ({"on": "yes"}, "true or false"),
        ({"name": 3}, "text"),
        ({"inner": 3}, "table"),
        ({"inner": {"gain": 3}}, "inner: gain must be from 0 to 2"),
    ],
)
def test_a_bad_value_is_named_with_its_source(values, message):
    with pytest.raises(InputError, match=f"^my.toml.*{message}"):
        build(Outer, {"count": 1} | values, "my.toml")


def test_a_missing_setting_is_named():
    with pytest.raises(InputError, match="lacks the setting count"):
        build(Outer, {}, "test")


def test_merge_goes_table_by_table_and_leaves_its_inputs():
    base = {"a": 1, "table": {"x": 1, "y": 2}}
    assert merge(base, {"table": {"y": 3}, "b": 2}) == {"a": 1, "table": {"x": 1, "y": 3}, "b": 2}
    assert base == {"a": 1, "table": {"x": 1, "y": 2}}
