"""Score every shipped controller on every task, and put the result into docs/controllers.md."""

import argparse
import os
import re
from pathlib import Path

from stridegym import ENVIRONMENTS
from stridegym.agents.environments import full_id
from stridegym.agents.scoreboard import Scoreboard, benchmark
from stridegym.core.files import atomic_path

DOCS = Path(__file__).parents[1] / "docs"
START, END = "<!-- scoreboard -->", "<!-- /scoreboard -->"
PICTURED = list(ENVIRONMENTS)[:4]


def tables(text: str) -> dict[str, str]:
    """Each environment's section, by its id."""
    return {part.split()[1]: part.strip() for part in re.split(r"(?m)^(?=### )", text)[1:]}


def publish(board: Scoreboard) -> None:
    page = DOCS / "controllers.md"
    before, old, after = re.split(f"{START}|{END}", page.read_text(encoding="utf-8"))
    sections = tables(old) | tables(str(board))
    text = "\n\n".join(sections[env_id] for env_id in ENVIRONMENTS if env_id in sections)
    with atomic_path(page, overwrite=True) as temporary:
        temporary.write_text(f"{before}{START}\n\n{text}\n\n{END}{after}", encoding="utf-8")
    entries = tuple(entry for entry in board.entries if entry.env in PICTURED)
    if {entry.env for entry in entries} == set(PICTURED):
        Scoreboard(entries).save_plot(DOCS / "media" / "scoreboard.png", overwrite=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", nargs="+", default=list(ENVIRONMENTS), help="only these tables")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # for the workers; idle threads would count as compute
    publish(benchmark(env_ids=list(map(full_id, args.env)), workers=args.workers, progress=True))
