"""A running flexgsn-sim."""

import json
import select
import subprocess
import threading
from typing import Any

from lab import RELEASE_PROGRAM, LabError

SIMULATOR = RELEASE_PROGRAM.with_name("flexgsn-sim")


class Sim:
    """Starts the simulator, and returns after its first line. Keywords become its options."""

    def __init__(self, role: str, /, **options: object) -> None:
        arguments = [f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
                     for name, value in options.items()]
        self.process = subprocess.Popen([SIMULATOR, role, *arguments], stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE, bufsize=0)
        try:
            self.read()
        except LabError:
            self.stop()
            raise

    def __enter__(self) -> "Sim":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def read(self, seconds: float = 120) -> Any:
        """Its next line of JSON."""
        assert self.process.stdout
        ready = select.select([self.process.stdout], [], [], seconds)[0]
        line = self.process.stdout.readline() if ready else b""
        if not line:
            raise LabError("the simulator has ended, or does not answer")
        return json.loads(line)

    def tell(self, line: str) -> None:
        """Gives it a step, and does not wait."""
        assert self.process.stdin
        self.process.stdin.write(line.encode() + b"\n")

    def ignore_output(self) -> None:
        """From now on its lines are thrown away, so that it never waits for a reader."""
        assert self.process.stdout
        threading.Thread(target=self.process.stdout.read, daemon=True).start()

    def ask(self, line: str = "status", seconds: float = 120) -> Any:
        """Gives it a step, and returns the outcome."""
        self.tell(line)
        return self.read(seconds)

    def do(self, step: str, seconds: float = 120) -> Any:
        """A step that every mobile must finish."""
        outcome = self.ask(step, seconds)
        if outcome["failed"]:
            raise LabError(f"{step}: {outcome}")
        return outcome

    def stop(self) -> None:
        """Ends it without a word to its peers."""
        with self.process:
            self.process.kill()
