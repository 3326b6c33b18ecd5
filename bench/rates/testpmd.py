"""dpdk-testpmd's macswap: the least that a program can do to a packet."""

import re
import select
import subprocess
from contextlib import contextmanager
from typing import Iterator

from lab import LabError
from lab.node import Node
from rates.stand import Contender, Result, Stand, in_turns, losing_nothing, sent_by

#: Without hugepages DPDK starts each buffer on a page of its own. These pack them as flexgsn does,
#: and give its size of burst.
PACKED = ("--mp-alloc=anon", "--no-iova-contig", "--burst=64")


@contextmanager
def macswap(stand: Stand, device: str, *options: str, frames: int = 0) -> Iterator[Contender]:
    """`frames` is the length of a capture that the device loops."""
    buffers = frames + 8192
    command = ["dpdk-testpmd", f"--lcores=0@{stand.shared_core},1@{stand.measured_core}",
               "--no-pci", "--no-huge", "-m", str(128 + buffers // 230), "--no-shconf",
               "--no-telemetry", "--file-prefix=flexgsn", "--vdev", device, "--", "--interactive",
               "--auto-start", "--forward-mode=macswap", "--no-flush-rx", "--no-mlockall",
               "--disable-link-check", f"--total-num-mbufs={buffers}", *options]
    # Through a pipe it would hold its output back.
    with subprocess.Popen(["stdbuf", "-oL", *command], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0) as testpmd:
        def sent() -> int:
            assert testpmd.stdin and testpmd.stdout
            testpmd.stdin.write(b"show port stats 0\n")
            output = b""
            while not (found := re.search(rb"TX-packets: (\d+)\s", output)):
                ready = select.select([testpmd.stdout], [], [], 120)[0]
                more = testpmd.stdout.read(65536) if ready else b""
                if not more:
                    raise LabError(f"dpdk-testpmd gave no statistics:\n{output.decode()}")
                output += more
            return int(found[1])

        try:
            sent()
            yield Contender([testpmd], sent)
        finally:
            testpmd.kill()


def beside_macswap(stand: Stand, node: Node, device: str, frames: int) -> Result:
    """The node's interface "loop" is on that device, and sends all that it gets."""
    # A loop takes all that is sent, so only the probes of peers that have left can be refused.
    with (macswap(stand, device, frames=frames) as plain,
          macswap(stand, device, *PACKED, frames=frames) as packed,
          losing_nothing(node, but=["tx_queue_full"])):
        own = Contender([node.process], lambda: sent_by(node, "loop"))
        return in_turns(stand, node, own, plain, packed)
