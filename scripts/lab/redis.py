"""A running redis-server, on the loopback interface of the lab's namespace."""

import subprocess
import time
from pathlib import Path

from lab import LabError


class Redis:
    """Returns once it answers. It keeps nothing, unless `options` say so."""
    url = "redis://127.0.0.1:6379"

    def __init__(self, folder: Path, *options: str) -> None:
        self.process = subprocess.Popen(
            ["redis-server", "--bind", "127.0.0.1", "--dir", folder, "--save", "", *options],
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        deadline = time.monotonic() + 30
        while not self.ask("PING").startswith(("PONG", "NOAUTH")):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise LabError("redis-server did not start")
            time.sleep(0.02)

    def __enter__(self) -> "Redis":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @staticmethod
    def ask(*words: str) -> str:
        """What redis-cli prints."""
        return subprocess.run(["redis-cli", *words], capture_output=True, text=True,
                              errors="replace", check=False).stdout.strip()

    def stop(self) -> None:
        """As in a crash."""
        self.process.kill()
        self.process.wait()
