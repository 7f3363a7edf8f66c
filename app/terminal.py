"""The commands' printing, which works in any encoding and cannot end their work."""

import codecs
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_PLAIN = {"±": "+-", "×": "x", "–": "-", "−": "-", "°": "deg", "²": "^2", "π": "pi", "é": "e"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _PLAIN.get(letter) or ascii(letter)[1:-1], error.start + 1


codecs.register_error("stridegym.spell_out", _spell_out)


class Outlet:
    """A stream that spells out what it cannot encode, and falls silent if it cannot be written.

    Attributes:
        failure: Why it fell silent, unless that was a reader who had enough, such as `head`.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        with self._guarded():
            self._stream.write(text.encode(encoding, "stridegym.spell_out").decode(encoding))
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                self.failure = error
            # Or Python would fail again on what is left in the buffer, as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def safe_printing() -> Iterator[Outlet]:
    """Print through outlets, with notes and warnings as plain lines. Yields that of stdout."""
    with ExitStack() as stack:
        nowhere = stack.enter_context(open(os.devnull, "w"))  # noqa: PTH123
        output, errors = (Outlet(stream or nowhere) for stream in (sys.stdout, sys.stderr))
        stack.enter_context(redirect_stdout(cast(TextIO, output)))
        stack.enter_context(redirect_stderr(cast(TextIO, errors)))
        stack.callback(output.flush)
        stack.enter_context(_plain_messages())
        yield output


@contextmanager
def _plain_messages() -> Iterator[None]:
    logger, handler = logging.getLogger("stridegym"), logging.StreamHandler()
    level, usual = logger.level, warnings.formatwarning

    def one_line(message: Warning | str, category: type[Warning], *place: Any) -> str:
        is_for_users = issubclass(category, UserWarning)
        return f"stridegym: {message}\n" if is_for_users else usual(message, category, *place)

    handler.setFormatter(logging.Formatter("stridegym: %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    warnings.formatwarning = one_line  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.formatwarning = usual
        logger.setLevel(level)
        logger.removeHandler(handler)
