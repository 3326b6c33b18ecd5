"""All roles for ten minutes, with their memory and buffers watched.

A Gb proxy, three members and a relay run as in config/examples/drain. In each lap 2,000 mobiles
attach, activate, ping and move, a member is drained and resumed, all nodes reload, and the mobiles
detach. Requests flow through the relay all the while. The exit status is 1 if the last quarter has
more buffers in use than the second, or over 1 MiB more memory.
"""

import argparse
import json
import shutil
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lab import RELEASE_PROGRAM, ROOT, LabError, network
from lab.demo_drain import BSS, FIRST_IMSI, GGSN, INTERFACES, PROXY, TARGET, write_subscribers
from lab.node import Node
from lab.sim import SIMULATOR, Sim
from rates.stand import number, run_main

NODES = ("sgsn-1", "sgsn-2", "sgsn-3", "gb-proxy", "relay")
REQUESTER = "198.51.100.254"
#: Laps take the subscribers of so many crowds in turn. A member keeps a few octets for each
#: subscriber that it has seen, so all must have been seen early on.
CROWDS = 2
ALLOWED_GROWTH_KIB = 1024
#: The control thread keeps so many spare buffers in stock at most.
STOCK = 16


def prepare(folder: Path, mobiles: int) -> None:
    """The example's files. What a member keeps for an hour, it keeps for seconds here."""
    shutil.copytree(ROOT / "config" / "examples" / "drain", folder)
    with (folder / "member.toml").open("a") as member:
        member.write("ptmsi_reuse = 10\nt3_tunnel = 2\n")
        # The lists of freed sessions and tunnels grow until each place has been used once.
        member.write(f"[capacity]\npdp_contexts = {2 * mobiles}\n")
    write_subscribers(folder.parent, CROWDS * mobiles)
    network.enter_private_namespace()
    network.add_bridge(f"{address}/24" for address in (BSS, GGSN, REQUESTER))
    for interface in (*INTERFACES, "load0"):
        network.plug_in(interface)


def run_lap(folder: Path, nodes: list[Node], lap: int, mobiles: int) -> None:
    """Ends with no mobile attached."""
    drain = [str(RELEASE_PROGRAM), "drain", NODES[lap % 3], "-c", str(folder / "pool.toml")]
    with Sim("bss", bss=f"{BSS}:23000", to=PROXY, cells=10, rai="001-01-1-1,001-01-2-1",
             lively=True, mobiles=mobiles, imsi=FIRST_IMSI + lap % CROWDS * mobiles) as crowd:
        for step in ("attach", "activate", f"ping {TARGET} 3 1500", "move", f"chatter {TARGET} 1"):
            crowd.do(step)
        network.run(*drain)
        network.run(*drain, "--resume")
        for node in nodes:
            node.ask("reload")
        for step in (f"chatter {TARGET} 0", f"ping {TARGET}", "deactivate", "detach"):
            crowd.do(step)


def footprint(node: Node) -> tuple[int, int]:
    """Its own memory in KiB, and the buffers in use when none is in flight.

    DPDK's memory is of a fixed size, and is left out: its pages only become resident bit by bit.
    """
    lines = Path(f"/proc/{node.process.pid}/status").read_text().splitlines()
    return (next(int(line.split()[1]) for line in lines if line.startswith("RssAnon")),
            min(sum(pool["in_use"] for pool in node.show("buffers")) for _ in range(20)))


def measure(folder: Path, seconds: float, mobiles: int) -> dict[str, Any]:
    """Each node's footprint after each lap."""
    prepare(folder, mobiles)
    capture = folder / "requests.pcap"
    network.run(str(SIMULATOR), "capture", "-c", str(folder / "relay.toml"), "relay", str(capture),
                "--peers=1", f"--mac={network.mac_of('relay0')}")
    with ExitStack() as stack:
        nodes = [stack.enter_context(Node(folder / f"{name}.toml")) for name in NODES]
        nodes[3].wait_for_members(3)
        stack.enter_context(Sim("ggsn", ggsn=GGSN))
        stack.enter_context(Sim("load", device="net_af_packet0,iface=load0")).ask(
            f"send {capture} 300")
        laps: list[list[tuple[int, int]]] = []
        end = time.monotonic() + seconds
        while len(laps) < 4 or time.monotonic() < end:
            run_lap(folder, nodes, len(laps), mobiles)
            laps.append([footprint(node) for node in nodes])
        packets = [node.show("interfaces")[0]["rx_packets"] for node in nodes]
    return {"laps": len(laps), "nodes": {
        name: {"packets": packets[place], "memory_kib": [lap[place][0] for lap in laps],
               "buffers_in_use": [lap[place][1] for lap in laps]}
        for place, name in enumerate(NODES)}}


def growth(samples: list[int]) -> int:
    """From the median of the second quarter to that of the last."""
    quarter = len(samples) // 4
    return (statistics.median_low(samples[-quarter:])
            - statistics.median_low(samples[quarter:2 * quarter]))


def main() -> int:
    """Prints what was measured."""
    parser = argparse.ArgumentParser(prog="scripts/bench soak", description=__doc__)
    parser.add_argument("--seconds", type=number(float, 1, 86400), default=600, help="(600)")
    parser.add_argument("--mobiles", type=number(int, 10, 20_000), default=2000, help="(2000)")
    parser.add_argument("--json", action="store_true", help="print one JSON value")
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            result = measure(Path(folder) / "drain", options.seconds, options.mobiles)
    except LabError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    lines = [f"{result['laps']} laps",
             "node        packets   KiB at the end   growth   buffers   growth"]
    for name, node in result["nodes"].items():
        memory, buffers = node["memory_kib"], node["buffers_in_use"]
        node["has_grown"] = growth(memory) > ALLOWED_GROWTH_KIB or growth(buffers) > STOCK
        lines.append(f"{name:9}{node['packets']:10}{memory[-1]:17}{growth(memory):9}"
                     f"{buffers[-1]:10}{growth(buffers):9}")
    print(json.dumps(result, indent=2) if options.json else "\n".join(lines))
    return 1 if any(node["has_grown"] for node in result["nodes"].values()) else 0


if __name__ == "__main__":
    run_main(main)
