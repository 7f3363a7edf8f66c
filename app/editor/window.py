"""The editor's window: its layout, its buttons and its questions."""

import os
from collections.abc import Callable
from pathlib import Path

from stridegym.core.errors import InputError
from stridegym.editor.dialog import Dialog
from stridegym.editor.document import Document
from stridegym.editor.playback import Playback
from stridegym.editor.plots import TorquePlots
from stridegym.editor.start import StartSliders
from stridegym.envs.drawing import palette, pen, pygame
from stridegym.window import MARGIN, TEXT, Button, ButtonBar, Events, screen

SIZE, SMALLEST = (1280, 760), (1000, 620)
FRAME_RATE = 60
_HINT = (
    "Drag a handle to change a torque, the picture to pan, the timeline to scrub. "
    "The wheel zooms the picture and scrolls the joints."
)


class Editor:
    """Edits a document in pygame's window, which must be open."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.playback, self.plots = Playback(document), TorquePlots(document)
        self.start = StartSliders(document)
        self.panel: TorquePlots | StartSliders = self.plots
        self.dialog: Dialog | None = None
        self.is_open = True
        self._events = Events()
        self._tabs = ButtonBar(
            [
                self._plots_tab("1", "Bézier points", single_values=False),
                self._plots_tab("2", "Single values", single_values=True),
                Button("3", "Initial state", self._show_start, lambda: self.panel is self.start),
            ]
        )
        self._buttons = ButtonBar(self._commands())

    def run(self) -> None:
        """Edit until the user closes the window."""
        clock = pygame.time.Clock()
        while self.is_open:
            self.update(clock.tick(FRAME_RATE) / 1000)

    def update(self, seconds: float) -> None:
        """Handle the waiting events, let some time pass and redraw."""
        for event in self._events.waiting():
            self._handle(event)
        self.playback.advance(seconds)
        self._draw(screen(SMALLEST))
        pygame.display.flip()

    def _commands(self) -> list[Button]:
        document, playback = self.document, self.playback

        def switch(key: str, label: str, flag: str) -> Button:
            def is_on() -> bool:
                return getattr(playback, flag)

            return Button(key, label, lambda: setattr(playback, flag, not is_on()), is_on)

        return [
            switch("Space", "Play", "is_playing"),
            Button("←", "Back", lambda: playback.seek(playback.position - 1)),
            Button("→", "Step", lambda: playback.seek(playback.position + 1)),
            switch("S", "Slow motion", "is_slow"),
            switch("T", "Trail", "has_trail"),
            Button("V", "Reset view", playback.reset_view),
            Button("F", "Feedback", document.toggle_feedback, lambda: document.profile.feedback),
            Button("↑", "Scroll up", lambda: self.plots.scroll(-1)),
            Button("↓", "Scroll down", lambda: self.plots.scroll(1)),
            Button("Ctrl+Z", "Undo", document.undo),
            Button("Ctrl+Y", "Redo", document.redo),
            Button("R", "Reset edits", document.reset),
            Button("Ctrl+S", "Save", self._ask_to_save),
            Button("Ctrl+O", "Open", self._ask_to_open),
            Button("Q", "Quit", self._ask_to_close),
        ]

    def _plots_tab(self, key: str, label: str, single_values: bool) -> Button:
        def show() -> None:
            self._let_go()
            self.panel, self.plots.single_values = self.plots, single_values

        def is_shown() -> bool:
            return self.panel is self.plots and self.plots.single_values == single_values

        return Button(key, label, show, is_shown)

    def _show_start(self) -> None:
        self._let_go()
        self.panel = self.start

    def _let_go(self) -> None:
        """End any drag, as its panel may not see the mouse button come up."""
        release = pygame.event.Event(pygame.MOUSEBUTTONUP, button=pygame.BUTTON_LEFT)
        self.panel.handle(release)
        self.playback.handle(release)

    def _handle(self, event: pygame.event.Event) -> None:
        try:
            if event.type == pygame.QUIT:
                self._ask_to_close()
            elif self.dialog:
                self.dialog.handle(event)
            elif not (self._tabs.handle(event) or self._buttons.handle(event)):
                self.panel.handle(event)
                self.playback.handle(event)
        except InputError as error:
            self._ask(str(error), {}, cancel="Close")

    def _ask(
        self,
        message: str,
        answers: dict[tuple[str, str], Callable[[str], None]],
        entry: str | None = None,
        cancel: str = "Cancel",
    ) -> None:
        """Open a dialog. Each answer has a key and a label, and is called with the entry."""

        def button(key: str, label: str, act: Callable[[str], None]) -> Button:
            def press() -> None:
                self.dialog = None
                act(dialog.entry or "")

            return Button(key, label, press)

        self._let_go()
        answers = answers | {("Esc", cancel): lambda _: None}
        dialog = Dialog(message, [button(*shown, act) for shown, act in answers.items()], entry)
        self.dialog = dialog

    def _ask_to_save(self, then: Callable[[], None] = lambda: None) -> None:
        def write(path: Path, overwrite: bool) -> None:
            self.document.save(path, overwrite)
            then()

        def save(name: str) -> None:
            path = _path(name)
            if path.is_file() and path != self.document.path:
                self._ask(f"{path} exists.", {("R", "Replace it"): lambda _: write(path, True)})
            else:
                write(path, overwrite=path == self.document.path)

        name = str(self.document.path or "profile.npz")
        self._ask("Save the profile as:", {("Enter", "Save"): save}, name)

    def _ask_to_open(self) -> None:
        answers = {("Enter", "Open"): lambda name: self.document.load(_path(name))}
        self._ask("Open the profile:", answers, str(self.document.path or ""))

    def _ask_to_close(self) -> None:
        def close() -> None:
            self.is_open = False

        if self.document.is_saved:
            close()
            return
        answers: dict[tuple[str, str], Callable[[str], None]] = {
            ("S", "Save and close"): lambda _: self._ask_to_save(then=close),
            ("D", "Discard and close"): lambda _: close(),
        }
        self._ask("The profile has unsaved edits.", answers)

    def _draw(self, surface: pygame.Surface) -> None:
        surface.fill(palette.PAPER)
        page = surface.get_rect().inflate(-2 * MARGIN, -2 * MARGIN)
        hint = pen.write(surface, _HINT, TEXT - 1, palette.MUTED, bottomleft=page.bottomleft)
        bottom = hint.top - 8 - self._buttons.arrange(page.width)
        self._buttons.draw(surface, page.left, bottom)

        middle = page.left + round(0.52 * page.width)
        top = page.top + self._tabs.arrange(page.right - middle) + 8
        self._tabs.draw(surface, middle + MARGIN, page.top)
        self._draw_heading(surface.subsurface(page.left, page.top, middle - page.left, 26))
        height = bottom - top - 8
        self.playback.box = pygame.Rect(page.left, top, middle - page.left, height)
        self.panel.box = pygame.Rect(middle + MARGIN, top, page.right - middle - MARGIN, height)
        self.playback.draw(surface)
        self.panel.draw(surface, self.playback.position)
        if self.dialog:
            self.dialog.draw(surface)

    def _draw_heading(self, surface: pygame.Surface) -> None:
        document = self.document
        mode = "With feedback" if document.profile.feedback else "Open loop"
        heading = pen.write(surface, mode, 16, bold=True, midleft=(0, 13))
        name = document.path.name if document.path else "new profile"
        state = (
            f"{name if len(name) < 32 else name[:30] + '…'}{', unsaved' * (not document.is_saved)}"
        )
        pen.write(surface, state, TEXT, palette.MUTED, midleft=(heading.right + MARGIN, 14))


def _path(name: str) -> Path:
    if not name.strip():
        raise InputError("Type a file name, such as profile.npz.")
    return Path(os.path.expanduser(name.strip()))  # noqa: PTH111 (Path's raises on "~nobody")
