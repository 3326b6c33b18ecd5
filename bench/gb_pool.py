"""How a Gb proxy with many links and cells divides random TLLIs among its members.

Simulated BSSs send each TLLI through the release daemon to simulated members, whose weights are
1, 2 and 3 in turn. Then the first member falls silent, and the same TLLIs are sent again.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from lab import LabError, network
from lab.node import Node
from lab.sim import Sim
from rates.stand import run_main

MEMBERS, BSSES = "198.51.100.11", "198.51.100.21"
MEMBER_PORT = 24000
PATIENCE_SECONDS = 3600
CONFIG = """
pool = [{ name = "p", nri_length = 10, routing_areas = "001-01-1-1" }]
proxy = [{ name = "proxy", nsei = 101 }]

[[interface]]
name = "gb"
device = "net_af_packet0,iface=proxy0"
addresses = "198.51.100.2/24"

[gb_proxy]
proxy = "proxy"
bss_side = "198.51.100.2:23000"
sgsn_side = "198.51.100.2:23001"
allow = "198.51.100.0/24"
"""


def worst_deviation(counts: list[int], weights: list[int]) -> float:
    """The furthest that a member's count is from its due, as a part of that."""
    return max(abs(count * sum(weights) / (weight * sum(counts)) - 1)
               for count, weight in zip(counts, weights, strict=True))


def measure(bsses: int, cells: int, members: int, tllis: int) -> dict[str, Any]:
    """Runs the pool in a network namespace of its own."""
    network.enter_private_namespace()
    network.add_bridge([f"{MEMBERS}/24", f"{BSSES}/24"])
    network.plug_in("proxy0")
    weights = [index % 3 + 1 for index in range(members)]
    with (tempfile.TemporaryDirectory() as folder,
          Sim("spread", bss=f"{BSSES}:30000", to="198.51.100.2:23000", bsses=bsses, cells=cells,
              sgsn=f"{MEMBERS}:{MEMBER_PORT}", sgsns=members, nri_length=10, tllis=tllis,
              timeout=PATIENCE_SECONDS) as sim):
        config = Path(folder) / "proxy.toml"
        config.write_text(CONFIG + "".join(
            f'[[member]]\nname = "sgsn-{index + 1}"\npools = "p"\nnri = {index + 1}\n'
            f'weight = {weight}\ngb.address = "{MEMBERS}:{MEMBER_PORT + index}"\n'
            for index, weight in enumerate(weights)))
        with Node(config) as node:
            node.wait_for_members(members)
            before = sim.ask("go", PATIENCE_SECONDS)
            after = sim.read(PATIENCE_SECONDS)
            nses = [nse for nse in node.show("nses") if nse["peer"] == "bss"]
            drops = {drop["reason"]: drop["count"] for drop in node.show("drops")}
    return {"nses_up": sum(nse["state"] == "up" for nse in nses),
            "cells_up": sum(nse["cells_up"] for nse in nses),
            "members": members,
            "tllis": sum(before["tllis"]),
            "worst_deviation": worst_deviation(before["tllis"], weights),
            "worst_deviation_after_loss": worst_deviation(after["tllis"][1:], weights[1:]),
            "others_moved": after["others_moved"] / max(sum(before["tllis"][1:]), 1),
            "seconds_to_bring_up": before["settling_seconds"],
            "seconds_to_divide_anew": after["settling_seconds"],
            "frames_repeated": before["repeats"] + after["repeats"],
            "bss_disturbances": after["disturbances"],
            "drops": drops}


def main() -> int:
    """Prints what was measured."""
    parser = argparse.ArgumentParser(prog="scripts/bench gb-pool", description=__doc__)
    parser.add_argument("--bsses", type=int, default=1000, help="NSEs")
    parser.add_argument("--cells", type=int, default=20, help="cells of each BSS")
    parser.add_argument("--members", type=int, default=63, help="2 to 256")
    parser.add_argument("--tllis", type=int, default=10_000_000, help="sent in each of two rounds")
    parser.add_argument("--json", action="store_true", help="print one JSON value")
    options = parser.parse_args()
    if not (2 <= options.members <= 256 and options.bsses <= 4096
            and options.bsses * options.cells <= 32768):
        parser.error("there may be 2 to 256 members, 4096 BSSs, and 32768 cells in all")
    try:
        result = measure(options.bsses, options.cells, options.members, options.tllis)
    except LabError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    if options.json:
        print(json.dumps(result, indent=2))
        return 0
    for name, value in result.items():
        form = ".1f" if name.startswith("seconds") else ".2%" if isinstance(value, float) else ""
        print(f"{name:28}{value:{form}}")
    return 0


if __name__ == "__main__":
    run_main(main)
