"""Osmocom's programs, with their logs off."""

import subprocess
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator

from rates.stand import Stand


@contextmanager
def osmocom(stand: Stand, program: Path | str, settings: str) -> Iterator[int]:
    """Runs one on the measured core, and gives its process id."""
    folder = stand.path("peer")
    folder.mkdir()
    (folder / "cfg").write_text("no log stderr\n" + settings)
    with subprocess.Popen(["taskset", "-c", str(stand.measured_core), program, "-c", "cfg"],
                          cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as peer:
        try:
            yield peer.pid
        finally:
            peer.kill()
