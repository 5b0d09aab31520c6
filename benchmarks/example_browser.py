"""A headless Chromium, to take the example's screenshot and to test the report's layout."""

from __future__ import annotations

import base64
import itertools
import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

PROGRAM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_FLAGS = (
    "--headless --disable-gpu --no-first-run --disable-background-networking --hide-scrollbars "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)


class Tab:
    """It speaks the DevTools protocol over a pair of pipes. `events` are those of the last page."""

    def __init__(self, send: int, answers: int) -> None:
        self._send, self._answers, self._unread = send, answers, b""
        self._numbers, self._session = itertools.count(1), dict[str, str]()
        self.events: list[dict[str, Any]] = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Log", "Runtime", "Page"):
            self.call(f"{domain}.enable")
        self.call("Page.setLifecycleEventsEnabled", enabled=True)

    def _until(self, wanted: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        while not any(map(wanted, self.events)):
            if not (chunk := os.read(self._answers, 1 << 20)):
                raise RuntimeError("The browser closed.")
            *whole, self._unread = (self._unread + chunk).split(b"\0")
            self.events.extend(map(json.loads, whole))
        return next(filter(wanted, self.events))

    def call(self, method: str, **params: Any) -> dict[str, Any]:
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params, **self._session}
        os.write(self._send, json.dumps(message).encode() + b"\0")
        return self._until(lambda event: event.get("id") == number)["result"]

    def open(self, page: Path, width: int, media: str = "screen") -> None:
        self.events.clear()
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setEmulatedMedia", media=media)
        loaded = {
            "name": "load",
            "loaderId": self.call("Page.navigate", url=page.as_uri())["loaderId"],
        }
        self._until(lambda event: loaded.items() <= event.get("params", {}).items())

    def value(self, script: str) -> Any:
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def screenshot(self, width: int, top: float, height: float, scale: float = 1) -> bytes:
        clip = {"x": 0, "y": top, "width": width, "height": height, "scale": scale}
        picture = self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        return base64.b64decode(picture["data"])


@contextmanager
def tab() -> Iterator[Tab]:
    if PROGRAM is None:
        raise RuntimeError("This needs Chromium or Chrome. Install one of them.")
    (commands, send), (answers, replies) = os.pipe(), os.pipe()
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = [*_FLAGS.split(), f"--user-data-dir={profile}"]
        if os.geteuid() == 0:  # Chromium's sandbox refuses to start as root
            flags.append("--no-sandbox")
        shell = ["bash", "-c", f'exec "$@" 3<&{commands} 4>&{replies}', "bash", PROGRAM, *flags]
        process = subprocess.Popen(shell, pass_fds=(commands, replies), stderr=subprocess.DEVNULL)
        os.close(commands)
        os.close(replies)
        try:
            yield Tab(send, answers)
        finally:
            process.terminate()
            process.wait()
            os.close(send)
            os.close(answers)
