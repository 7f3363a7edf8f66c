"""Scores as Markdown, padded so that it reads as well in a terminal."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from stridegym.agents.scoreboard.entry import METRICS, Entry, by_env, printable
from stridegym.agents.scoreboard.intervals import Estimate

_MOST_ENDINGS = 4
_READS_STATE = {True: "yes", False: "no", None: "not declared"}


def markdown(entries: Sequence[Entry]) -> str:
    """For each environment, a column for each controller, and then why any did not finish."""
    blocks = []
    for env, group in by_env(entries).items():
        blocks.append(f"### {_plain(env)}")
        if scored := [entry for entry in group if entry.episodes]:
            blocks.append(_table(scored))
        notes = [
            f"- {_plain(entry.controller)}: {_plain(note)}"
            for entry in group
            for note in remarks(entry, "not run. ")
        ]
        blocks += ["\n".join(notes)] if notes else []
    return "\n\n".join(blocks)


def remarks(entry: Entry, before_refusal: str = "") -> list[str]:
    """All that there is to say beside an entry's scores."""
    outcome = before_refusal + entry.refusal if entry.refusal else endings(entry)
    return [*entry.notes, *filter(None, [outcome])]


def endings(entry: Entry) -> str:
    """How the episodes that were lost ended."""
    lost = Counter(e.ending for e in entry.episodes if not e.completed).most_common()
    parts = [f"{count} × {ending}" for ending, count in lost[:_MOST_ENDINGS]]
    if others := sum(count for _, count in lost[_MOST_ENDINGS:]):
        parts.append(f"{others} × other reasons")
    return "; ".join(parts)


def _table(entries: Sequence[Entry]) -> str:
    rows = [
        [f"{len(entries[0].episodes)} episodes", *(_plain(entry.controller) for entry in entries)],
        ["Reads the true state", *(_READS_STATE[entry.reads_state] for entry in entries)],
    ]
    for name, metric in METRICS.items():
        if any(math.isfinite(entry.scores[name].value) for entry in entries):
            cells = [_cell(name, entry.scores[name]) for entry in entries]
            rows.append([", ".join(filter(None, (metric.label, metric.unit))), *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def _cell(name: str, score: Estimate) -> str:
    if math.isnan(score.value):
        return "–"
    value, low, high, error = (
        f"{number:.{METRICS[name].decimals}f}" for number in (*score, score.high - score.value)
    )
    if math.isnan(score.high):
        return value
    return f"{value} ({low}–{high})" if METRICS[name].unit == "%" else f"{value} ± {error}"


def _plain(text: str) -> str:
    """A user's text, such that neither a terminal nor Markdown acts on it."""
    return re.sub(r"[|<]|(?<=\])\(", r"\\\g<0>", printable(text))
