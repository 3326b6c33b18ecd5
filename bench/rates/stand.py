"""What all measurements share: two cores, a folder, and programs that take turns."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable, Iterator, Optional, Sequence

from lab import LabError, network
from lab.node import Node
from lab.sim import SIMULATOR

MAC = "02:00:00:00:00:01"
TURNS = 4
SETTLING_SECONDS = 0.05


@dataclass
class Stand:
    """The measured thread has a core to itself. All else shares the other."""
    folder: Path
    shared_core: int
    measured_core: int
    seconds: float = 2
    runs: int = 5
    #: Large tables and crowds are so many times smaller, for a quick trial.
    shrink: int = 1
    simd: Optional[str] = None
    gbproxy: Optional[Path] = None
    _names: int = 0

    def path(self, name: str) -> Path:
        """One that no other call has given."""
        self._names += 1
        return self.folder / f"{self._names}-{name}"

    def configure(self, text: str, node: str = "") -> Path:
        """Writes a configuration with one worker that polls. `node` has more keys of [node]."""
        path = self.path("node.toml")
        simd = f', simd = "{self.simd}"' if self.simd else ""
        path.write_text(f"node = {{ control_core = {self.shared_core}, busy_poll = true, "
                        f"workers = [{self.measured_core}]{simd}{node} }}\n{text}")
        return path

    def capture(self, config: Path, kind: str, path: Path, **options: object) -> Path:
        """Has the simulator write load that fits a configuration."""
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        network.run(str(SIMULATOR), "capture", "-c", str(config), kind, str(path), *flags)
        return path

    def memif(self, slots: int = 1024) -> tuple[str, str]:
        """The server's and the client's device of a new link."""
        name = self.path("memif").name
        return (f"net_memif0,role=server,socket={name}",
                f"net_memif0,role=client,socket={name},rsize={slots.bit_length() - 1}")


@dataclass
class Result:
    """Each run has flexgsn's figure, then the peer's if there is one, then any packed testpmd's."""
    runs: list[list[float]]
    cycles: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)


@contextmanager
def private_stand(**settings: Any) -> Iterator[Stand]:
    """In a network namespace of its own."""
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise LabError("the benchmarks need two cores")
    network.enter_private_namespace()
    os.sched_setaffinity(0, cores[-2:-1])
    with tempfile.TemporaryDirectory() as folder:
        yield Stand(Path(folder), cores[-2], cores[-1], **settings)


def run_main(main: Callable[[], int]) -> None:
    """Exits with its status. SIGINT and SIGTERM end it quietly, with all that it has started."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("bench: interrupted")


def number(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    """For argparse."""
    def parse(text: str) -> float:
        try:
            if least <= kind(text) <= most:
                return kind(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"takes {least} to {most}")
    return parse


def program(text: str) -> Path:
    """For argparse: the path of a peer."""
    if not (os.path.isfile(text) and os.access(text, os.X_OK)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a program")
    return Path(text).resolve()


def looped(capture: Path) -> str:
    """The device that receives a capture over and over, and counts what is sent."""
    return f"net_pcap0,rx_pcap={capture},infinite_rx=1"


def sent_by(node: Node, interface: str) -> int:
    """Packets."""
    return int(next(each["tx_packets"] for each in node.show("interfaces")
                    if each["name"] == interface))


def processor_seconds(pid: int, leave_out: str = "worker-") -> float:
    """Of a process's threads, in the kernel too."""
    return sum(int((task / "schedstat").read_text().split()[0]) / 1e9
               for task in Path(f"/proc/{pid}/task").iterdir()
               if not (task / "comm").read_text().startswith(leave_out))


def busy_seconds(node: Node) -> float:
    """The processor time of a node, but for its workers' idle polling."""
    return (processor_seconds(node.process.pid)
            + float(sum(worker["busy_seconds"] for worker in node.show("workers"))))


def losses(node: Node, but: Sequence[str] = ()) -> dict[str, int]:
    """What a node has dropped or rejected so far, by reason."""
    counters = node.show("counters")
    return {reason: count for reason, count in {**counters["drops"], **counters["rejects"]}.items()
            if count and reason not in but}


@contextmanager
def losing_nothing(node: Node, but: Sequence[str] = ()) -> Iterator[None]:
    """Fails if a packet is dropped or rejected meanwhile."""
    before = losses(node, but)
    yield
    if losses(node, but) != before:
        raise LabError(f"packets were lost: from {before} to {losses(node, but)}")


def cycles_of(node: Node) -> dict[str, float]:
    """A packet's cycles in each stage that has a share worth showing, since the last call."""
    cycles = node.ask("clear cycles")
    return {each["stage"]: round(each["percent"] / 100 * cycles["cycles_per_packet"], 1)
            for each in cycles["stages"] if (each["percent"] or 0) >= 0.5}


@dataclass
class Contender:
    """Processes that can be stopped between their turns, and how many packets they have sent."""
    processes: Sequence["subprocess.Popen[bytes]"]
    sent: Callable[[], int]

    def signal(self, signal_number: int) -> None:
        """To all its processes."""
        for process in self.processes:
            process.send_signal(signal_number)

    def turn(self, seconds: float) -> tuple[int, float]:
        """Packets and seconds."""
        time.sleep(SETTLING_SECONDS)
        first, start = self.sent(), time.monotonic()
        time.sleep(seconds)
        return self.sent() - first, time.monotonic() - start


@contextmanager
def paused(*contenders: Contender) -> Iterator[None]:
    """Stops them meanwhile."""
    try:
        for contender in contenders:
            contender.signal(signal.SIGSTOP)
        yield
    finally:
        for contender in contenders:
            contender.signal(signal.SIGCONT)


def in_turns(stand: Stand, node: Node, *contenders: Contender) -> Result:
    """Short turns expose all to the same noise. The first contender is the node's."""
    runs = []
    with paused(*contenders):
        for _ in range(stand.runs):
            turns = []
            for contender in TURNS * contenders:
                contender.signal(signal.SIGCONT)
                turns.append(contender.turn(stand.seconds / TURNS))
                contender.signal(signal.SIGSTOP)
            runs.append([rate_of(turns[place::len(contenders)])
                         for place in range(len(contenders))])
        contenders[0].signal(signal.SIGCONT)
        node.ask("clear cycles")
        time.sleep(stand.seconds / TURNS)
        return Result(runs, cycles_of(node))


def rate_of(turns: Sequence[tuple[int, float]]) -> float:
    """Packets a second."""
    packets = sum(count for count, _ in turns)
    if packets == 0:
        raise LabError("a program has sent nothing")
    return packets / sum(seconds for _, seconds in turns)
