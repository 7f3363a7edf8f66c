"""Keeps what is said while a controller loads, so that it stands beside the scores."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class _Keeper(logging.Handler):
    def __init__(self, notes: list[str]) -> None:
        super().__init__()
        self._notes = notes

    def emit(self, record: logging.LogRecord) -> None:
        self._notes.append(record.getMessage())


@contextmanager
def kept_notes() -> Iterator[list[str]]:
    """A list that takes our log and the warnings to users, in place of the terminal."""
    notes: list[str] = []
    logger, keeper = logging.getLogger("stridegym.agents"), _Keeper(notes)
    level, propagates = logger.level, logger.propagate
    logger.addHandler(keeper)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield notes
    finally:
        logger.removeHandler(keeper)
        logger.setLevel(level)
        logger.propagate = propagates
    for each in caught:
        if issubclass(each.category, UserWarning):
            notes.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
