"""The profile being edited, with its history and its file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from stridegym.editor.motion import Motion, simulate
from stridegym.editor.reference import Reference


class Document:
    """`change` the profile any number of times, then `commit` the changes as one step to undo.

    Args:
        reference: What the profile is edited against.
        repeats: How many times over the profile is simulated.
        path: A saved profile to start from, in place of the reference's own.
    """

    def __init__(self, reference: Reference, repeats: int, path: Path | None = None) -> None:
        self.reference, self.path = reference, path
        self.frames = repeats * reference.span
        self.profile = reference.load(path) if path else reference.unedited()
        self._saved = self.profile
        self._history, self._place = [self.profile], 0
        self._simulated = self.profile
        self._motion = simulate(reference, self.profile, self.frames)

    @property
    def motion(self) -> Motion:
        """What the profile does. It is simulated on demand, so once for many mouse events."""
        if self._simulated is not self.profile:
            self._motion = simulate(self.reference, self.profile, self.frames)
            self._simulated = self.profile
        return self._motion

    @property
    def is_saved(self) -> bool:
        """Whether closing would lose nothing."""
        return self.profile is self._saved

    def change(self, **fields: Any) -> None:
        """Replace fields of the profile."""
        self.profile = replace(self.profile, **fields)

    def set(self, field: str, index: Any, value: Any) -> None:
        """Replace entries in one of the profile's arrays."""
        array = getattr(self.profile, field).copy()
        if (array[index] != value).any():
            array[index] = value
            self.change(**{field: array})

    def commit(self) -> None:
        """Make the changes so far one step of the history."""
        if self.profile is not self._history[self._place]:
            self._history[self._place + 1 :] = [self.profile]
            self._place += 1

    def undo(self) -> None:
        """Go back one step, if there is one."""
        self._move(-1)

    def redo(self) -> None:
        """Go forward one step, if there is one."""
        self._move(1)

    def toggle_feedback(self) -> None:
        """Switch between open loop and feedback."""
        self.change(feedback=not self.profile.feedback)
        self.commit()

    def reset(self) -> None:
        """Return to the reference's torques and start."""
        self.profile = replace(self.reference.unedited(), feedback=self.profile.feedback)
        self.commit()

    def save(self, path: Path, overwrite: bool) -> None:
        """Write the profile."""
        self.profile.save(path, overwrite)
        self._saved, self.path = self.profile, path

    def load(self, path: Path) -> None:
        """Read a profile. Undoing brings back the one before it."""
        self.profile = self._saved = self.reference.load(path)
        self.path = path
        self.commit()

    def _move(self, steps: int) -> None:
        self.commit()
        self._place = min(max(self._place + steps, 0), len(self._history) - 1)
        self.profile = self._history[self._place]
