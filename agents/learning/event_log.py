"""TensorBoard's log of a run. Training goes on without it if it cannot be written."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stridegym.core.files import side_output


class EventLog:
    """Scalars by step. Those that an earlier process wrote from `first_step` on are dropped."""

    def __init__(self, folder: Path, first_step: int) -> None:
        from torch.utils.tensorboard import SummaryWriter

        self._folder = folder
        self._writer: Any = None
        with side_output(folder):
            self._writer = SummaryWriter(folder, purge_step=first_step)

    def add(self, scalars: Mapping[str, float], step: int, flush: bool = False) -> None:
        from tensorboard.compat.proto.summary_pb2 import Summary

        writer, self._writer = self._writer, None  # one that has failed is not tried again
        if writer is None:
            return
        with side_output(self._folder):
            # As one event, since each costs a write of its own.
            values = [Summary.Value(tag=tag, simple_value=x) for tag, x in scalars.items()]
            writer.file_writer.add_summary(Summary(value=values), step)
            if flush:
                writer.flush()
            self._writer = writer

    def close(self) -> None:
        if self._writer is not None:
            with suppress(OSError):  # the last checkpoint has flushed it
                self._writer.close()
