"""A member's memory and attach rate as it fills.

Simulated mobiles authenticate and attach through the release daemon, a tenth at a time. Their keys
come from a subscriber file, which the daemon also holds.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from lab import LabError, network
from lab.demo_drain import FIRST_IMSI, write_subscribers
from lab.node import Node
from lab.sim import Sim
from rates.stand import run_main

BSS = "198.51.100.21"
PARTS = 10
CONFIG = """
pool = [{ name = "p", nri_length = 6, routing_areas = "001-01-1-1" }]
member = [{ name = "m", pools = "p", nri = 1, gn = "198.51.100.11", gb.address = "%(gb)s" }]
interface = [{ name = "gb", device = "net_af_packet0,iface=sgsn0", addresses = "198.51.100.11/24" }]
capacity.subscribers = %(subscribers)d

[sgsn]
member = "m"
subscribers = "subscribers.csv"
allow = "198.51.100.0/24"
timers.mobile_reachable = 86400
"""
GB = "198.51.100.11:23000"


def control_seconds(node: Node) -> float:
    """The processor time that the control thread has used."""
    pid = node.process.pid
    user, system = Path(f"/proc/{pid}/task/{pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(part: int) -> dict[str, Any]:
    """Runs the node in a network namespace of its own."""
    network.enter_private_namespace()
    network.add_bridge([f"{BSS}/24"])
    network.plug_in("sgsn0")
    rates, costs, repeats = [], [], 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_subscribers(folder, PARTS * part)
        (folder / "sgsn.toml").write_text(CONFIG % {"gb": GB, "subscribers": PARTS * part})
        with Node(folder / "sgsn.toml") as node:
            empty = node.memory("VmRSS")
            for number in range(PARTS):
                with Sim("bss", bss=f"{BSS}:23000", to=GB, cells=100, mobiles=part, window=128,
                         imsi=FIRST_IMSI + number * part) as mobiles:
                    before = control_seconds(node)
                    outcome = mobiles.ask("attach", 3600)
                rates.append(round(outcome["succeeded"] / outcome["seconds"]))
                costs.append(round((control_seconds(node) - before) / part * 1e6, 1))
                repeats += outcome["repeats"]
            attached = node.show("subscribers summary")["attached"]
            full, peak = node.memory("VmRSS"), node.memory("VmHWM")
    if attached != PARTS * part:
        raise LabError(f"only {attached} of {PARTS * part} are attached")
    return {"attached": attached,
            "bytes_each": round(full / attached),
            "bytes_each_at_peak": round(peak / attached),
            "bytes_each_added_by_attaching": round((full - empty) / attached),
            "attaches_per_second": rates,
            "last_over_first": round(rates[-1] / rates[0], 2),
            "control_microseconds_each": costs,
            "requests_repeated": repeats}


def main() -> int:
    """Prints what was measured."""
    parser = argparse.ArgumentParser(prog="scripts/bench subscribers", description=__doc__)
    parser.add_argument("--subscribers", type=int, default=10_000_000, help="100 to 15,000,000")
    parser.add_argument("--json", action="store_true", help="print one JSON value")
    options = parser.parse_args()
    if not 100 <= options.subscribers <= 15_000_000:
        parser.error("there may be 100 to 15,000,000 subscribers")
    try:
        result = measure(options.subscribers // PARTS)
    except LabError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    print(json.dumps(result, indent=2) if options.json
          else "\n".join(f"{name:31}{value}" for name, value in result.items()))
    return 0


if __name__ == "__main__":
    run_main(main)
