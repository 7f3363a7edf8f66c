"""Score every shipped controller on every task, and put the result into docs/controllers.md."""

import os
from pathlib import Path

from stridegym import ENVIRONMENTS
from stridegym.agents.scoreboard import Scoreboard, benchmark
from stridegym.core.files import atomic_path

DOCS = Path(__file__).parents[1] / "docs"
START, END = "<!-- scoreboard -->", "<!-- /scoreboard -->"


def publish(board: Scoreboard) -> None:
    page = DOCS / "controllers.md"
    before, rest = page.read_text(encoding="utf-8").split(START)
    with atomic_path(page, overwrite=True) as temporary:
        text = f"{before}{START}\n\n{board}\n\n{END}{rest.split(END)[1]}"
        temporary.write_text(text, encoding="utf-8")
    board.save_plot(DOCS / "media" / "scoreboard.png", overwrite=True)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"  # for the workers; idle threads would count as compute
    publish(benchmark(env_ids=list(ENVIRONMENTS), workers=2, progress=True))
