"""A private X server, a real mouse and keyboard on it, and a browser. docs/media uses them too."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from stridegym import window
from stridegym.envs.drawing import pygame

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
_KEY_DELAY = 20  # ms; SDL takes a quicker second press for the keyboard's own repeat
_MARKER = "F12"  # a key that no window uses


@contextmanager
def virtual_desktop():
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1400x900x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            settings = {
                "DISPLAY": f":{int(server.stdout.readline())}",
                "SDL_VIDEODRIVER": "x11",
                "SDL_VIDEO_WINDOW_POS": "0,0",
                "SDL_FRAMEBUFFER_ACCELERATION": "0",
            }
            pygame.display.quit()
            with mock.patch.dict(os.environ, settings):
                yield Desktop()
        finally:
            pygame.display.quit()
            server.terminate()


class Desktop:
    """Each gesture returns once the window has handled it."""

    @contextmanager
    def showing(self, update, size):
        self._update = update
        with window.opened("stridegym", size):
            update()
            self.do("windowfocus", "--sync", pygame.display.get_wm_info()["window"])
            yield self

    def do(self, *words):
        subprocess.run(["xdotool", *map(str, words)], check=True, timeout=30)
        subprocess.run(["xdotool", "key", _MARKER], check=True, timeout=30)
        events, deadline = [], time.monotonic() + 30
        while not any(e.type == pygame.KEYUP and e.key == pygame.K_F12 for e in events):
            assert time.monotonic() < deadline, "the window received no events"
            events.append(pygame.event.wait(100))
        with mock.patch.object(pygame.event, "get", return_value=events):
            self._update()

    def key(self, *keys):
        self.do("key", "--delay", _KEY_DELAY, *keys)

    def type(self, text):
        self.do("type", "--delay", _KEY_DELAY, text)

    def move(self, point):
        self.do("mousemove", round(point[0]), round(point[1]))

    def hold(self, start, shift):
        self.move(start)
        self.do("mousedown", 1)
        self.move((start[0] + shift[0], start[1] + shift[1]))

    def drag(self, start, shift):
        self.hold(start, shift)
        self.do("mouseup", 1)

    def wheel(self, point, clicks):
        self.move(point)
        self.do("click", "--repeat", abs(clicks), "--delay", 10, 4 if clicks > 0 else 5)


def browse(page, picture, size):
    """Take a picture of a page in a browser that can reach no host."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [
            BROWSER,
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--hide-scrollbars",
            f"--user-data-dir={profile}",
            "--window-size={},{}".format(*size),
            f"--screenshot={Path(picture).resolve()}",
            Path(page).resolve().as_uri(),
        ]
        buses = dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "disabled:")
        subprocess.run(
            command, check=True, capture_output=True, timeout=120, env=os.environ | buses
        )
