"""Programs written for a release keep working, and its ids keep their results."""

import functools
import importlib
import json
import math
from pathlib import Path

import numpy as np
import pytest
import release

PINNED = Path(__file__).parent / "stored" / "release-0.1"
NAMES = json.loads((PINNED / "names.json").read_text())
with np.load(PINNED / "rollouts.npz") as archive:
    CASES = json.loads(str(archive["cases"]))
    ROLLOUTS = [
        {key.split("/")[1]: archive[key] for key in archive if key.startswith(f"{index}/")}
        for index in range(len(CASES))
    ]
IDS = sorted({case["id"] for case in CASES})
# Round-off of 1e-16 grows to about 1e-10 between two resyncs. Observations are single precision.
TOLERANCES = {"observations": 1e-5, "results": 1e-6, "states": 1e-6}


def replay(env_id, **changes):
    for case, pinned in zip(CASES, ROLLOUTS, strict=True):
        if case["id"] == env_id:
            ours = release.roll_out(case, recorded=pinned, **changes)
            assert ours["reasons"].tolist() == pinned["reasons"].tolist(), case
            for name, tolerance in TOLERANCES.items():
                np.testing.assert_allclose(
                    ours[name], pinned[name], rtol=0, atol=tolerance, err_msg=f"{name} of {case}"
                )


@pytest.mark.parametrize("env_id", IDS)
def test_an_id_repeats_its_pinned_rollouts(env_id):
    replay(env_id)


@pytest.mark.parametrize("env_id", IDS)
def test_the_rollouts_of_an_id_reach_every_ending(env_id):
    last = {r["reasons"][-1] for c, r in zip(CASES, ROLLOUTS, strict=True) if c["id"] == env_id}
    assert last == {"running", *release.ENDINGS}


@pytest.mark.parametrize(
    "change",
    [
        {"max_trunk_error": math.inf},
        {"max_pose_error": 0.55},
        {"min_hip_height": 0.65},
        {"mass_variation": 0.075},
        {"friction": (0.6, 1.1)},
        {"push_impulse": (15, 50)},
        {"push_interval": (1.5, 2.8)},
        {"sensor_noise": 0.004},
        {"action_delay": (0, 0.008)},
        {"start_noise": 0.019},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_rollouts_notice_a_change_of_any_disturbance_or_ending(change):
    with pytest.raises(AssertionError):
        replay("stridegym/RunnerRobust-v0", **change)


@pytest.mark.parametrize("module", release.MODULES)
def test_names_and_arguments_are_kept(module):
    paths = [path for path in NAMES if path.startswith(f"{module}:")]
    assert paths
    for path in paths:
        members = path.split(":")[1].split(".")
        now = release.parameters(
            functools.reduce(getattr, members, importlib.import_module(module))
        )
        if NAMES[path] is None:
            continue
        by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
        for place, (name, kind, default) in enumerate(NAMES[path]):
            assert name in by_name, f"{path} lost {name}"
            new_place, new_kind, new_default = by_name.pop(name)
            if kind == "POSITIONAL_OR_KEYWORD":
                assert (new_place, new_kind) == (place, kind), f"{path} moved {name}"
            assert default in (new_default, "required"), f"{path} changed the default of {name}"
        added = [n for n, (_, k, d) in by_name.items() if d == "required" and "VAR" not in k]
        assert not added, f"{path} now needs {added}"


@pytest.mark.parametrize("command", [name for name in NAMES if ":" not in name])
def test_flags_and_their_choices_are_kept(command):
    now = release.flags()[command]
    for flag, choices in NAMES[command].items():
        assert flag in now
        assert now[flag] is None or set(choices or [None]) <= set(now[flag]), flag
