"""Write the tables of docs/environments.md from the layout that the code uses."""

import dataclasses
import itertools
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import stridegym
from stridegym.core import Model
from stridegym.envs import spaces
from stridegym.envs.batch import ResetOptions
from stridegym.envs.kernel import layout
from stridegym.envs.task import RewardWeights, Task, load_setup

PAGE = Path(__file__).parents[1] / "docs" / "environments.md"
SETUPS = {
    env_id.removeprefix("stridegym/"): load_setup(preset, None, {})
    for env_id, preset in stridegym.ENVIRONMENTS.items()
}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join(
        f"| {' | '.join(map(str, row))} |\n" for row in [header, ["---"] * len(header), *rows]
    )


def actions() -> str:
    rows = [
        (
            i,
            joint.name,
            f"{joint.torque_limit:g}",
            f"{joint.full_torque_speed:g}",
            f"{joint.top_speed:g}",
            "{:g} to {:g}".format(*joint.range),
        )
        for i, joint in enumerate(Model.load().joints)
    ]
    return table(
        ["j", "Joint", "Limit, N m", "Full up to, rad/s", "None at, rad/s", "End stops, rad"], rows
    )


def observations() -> str:
    cells: dict[tuple[str, str, str], dict[str, str]] = {}
    for name, setup in SETUPS.items():
        entries = enumerate(spaces.observation_entries(setup))
        for (group, unit), run in itertools.groupby(entries, lambda e: (e[1].group, e[1].unit)):
            indices, members = zip(*run, strict=True)
            span = f"{indices[0]}–{indices[-1]}" if len(indices) > 1 else str(indices[0])
            cells.setdefault((group, ", ".join(m.name for m in members), unit), {})[name] = span
    rows = [(*key, *(spans.get(name, "") for name in SETUPS)) for key, spans in cells.items()]
    return table(["What", "Entries", "Unit", *SETUPS], rows)


def rewards() -> str:
    terms = zip(
        dataclasses.fields(RewardWeights), layout.REWARD_WIDTHS, layout.REWARD_UNITS, strict=True
    )
    rows = [
        (
            f"`{field.name}`",
            field.metadata["help"],
            f"{width:g} {unit}",
            *(getattr(setup.task.reward_weights, field.name) for setup in SETUPS.values()),
        )
        for field, width, unit in terms
    ]
    return table(["Term", "Error", "Width", *SETUPS], rows)


def settings() -> str:
    rows = []
    for field in dataclasses.fields(Task):
        if field.name == "reward_weights":
            rows.append((f"`{field.name}`", field.metadata["help"], "as above", ""))
            continue
        values = {name: getattr(setup.task, field.name) for name, setup in SETUPS.items()}
        others = [f"{n}: `{json.dumps(v)}`" for n, v in values.items() if v != field.default]
        default = "" if field.default is None else f"`{json.dumps(field.default)}`"
        rows.append((f"`{field.name}`", field.metadata["help"], default, "; ".join(others)))
    return table(["Setting", "Meaning", "Default", "Except in"], rows)


def glossary(title: str, meanings: dict[str, str]) -> str:
    return table([title, "Meaning"], [(f"`{key}`", text) for key, text in meanings.items()])


def updated(page: str) -> str:
    options = {field.name: field.metadata["help"] for field in dataclasses.fields(ResetOptions)}
    tables = {
        "actions": actions(),
        "observations": observations(),
        "rewards": rewards(),
        "settings": settings(),
        "options": glossary("Option", options),
        "reasons": glossary("Reason", layout.REASONS),
        "info": glossary("Key", layout.INFO),
    }
    pattern = r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)"
    return re.sub(pattern, lambda m: f"{m[1]}\n{tables[m[2]]}\n{m[3]}", page, flags=re.DOTALL)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
