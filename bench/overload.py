"""A node at twice the load that it can take.

A relay and Gb proxy has its BSSs, its members and a flood of requests on one memif link. What the
link has no room for is lost, NS-ALIVE and Echo as well as the rest. The node probes each link once
a second, and gives up after its usual number of tries. The exit status is 1 if a link was
lost, a command took a second, under 0.7 of the capacity got through, or there was no overload.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from typing import Any, Iterator

from lab import LabError
from lab.node import Node
from lab.sim import Sim
from rates.gb import PROXY, STATIONS
from rates.stand import Stand, number, private_stand, run_main, sent_by
from rates.two_ports import GGSN, MEMBERS, NODE

QUICK = "{ tns_test = 1, tns_alive = 1, ns_alive_retries = 3 }"
#: The simulated GGSN answers Echo for the members.
CONFIG = f"""
gtp = {{ echo_interval = 1, t3_response = 1 }}
pool = [{{ name = "p", nri_length = 6, routing_areas = "001-01-1-1" }}]
proxy = [{{ name = "proxy", nsei = 101 }}]
member = [{{ name = "a", pools = "p", nri = 1, gn = "{GGSN}", gb = "{MEMBERS}:24000" }},
          {{ name = "b", pools = "p", nri = 2, gb = "{MEMBERS}:24001" }}]
relay = {{ listen = "{NODE}", allow = "198.51.100.128/25" }}
interface = [{{ name = "all", device = "%s", addresses = "{NODE}/24" }}]
{PROXY}bss_timers = {QUICK}
member_timers = {QUICK}
"""


@contextmanager
def half_taken(core: int) -> Iterator[None]:
    """One core cannot offer twice what a worker takes, so the worker shares its own."""
    with subprocess.Popen(["taskset", "-c", str(core), "sha1sum", "/dev/zero"]) as rival:
        try:
            yield
        finally:
            rival.kill()


def measure(stand: Stand) -> dict[str, Any]:
    """Finds what the node can take before and after."""
    # The generator stands still whenever the control thread runs. With shorter rings the way back
    # would be full just when the probes are sent.
    server, client = stand.memif(16384)
    config = stand.configure(CONFIG % server)
    capture = stand.capture(config, "relay", stand.path("requests.pcap"))
    with Node(config) as node, Sim("bss", device=client, ggsn=GGSN, **STATIONS) as sim, \
            half_taken(stand.measured_core):
        node.wait_for_members(2)
        time.sleep(1.5)  # For an Echo.

        def capacity() -> int:
            return int(sim.ask(f"send {capture} max 1000")["received_per_second"])

        rate = first_capacity = capacity()
        before, failures = node.show("counters")["messages"], node.show("paths")[0]["failures"]
        waits, rates = [], []
        # A virtual machine's capacity drifts, so the load follows it, with no pause.
        for _ in range(round(stand.seconds * 2)):
            sim.ask(f"send {capture} {2 * max(rate, 1000)}")
            first, start = sent_by(node, "all"), time.monotonic()
            time.sleep(0.5)
            asked = time.monotonic()
            sent = sent_by(node, "all") - first
            waits.append(time.monotonic() - asked)
            rates.append(rate := round(sent / (time.monotonic() - start)))
        flood = sim.ask("stop")
        after = node.show("counters")["messages"]

        def grown(message: str, field: str) -> int:
            return int(after[message][field] - before[message][field])

        return {"capacity_per_second": min(first_capacity, capacity()),
                "relayed_per_second": statistics.median_low(rates),
                "offered_over_relayed": round(flood["offered"] / max(flood["received"], 1), 2),
                "ns_alives_sent": grown("ns_alive", "sent"),
                "ns_alives_answered": grown("ns_alive_ack", "received"),
                "echoes_sent": grown("v1_echo_request", "sent"),
                "echoes_answered": grown("v1_echo_response", "received"),
                "ns_vcs_lost": node.log().count("is dead") + sim.ask()["disturbances"],
                "paths_lost": node.show("paths")[0]["failures"] - failures,
                "slowest_command_ms": round(1000 * max(waits), 1)}


def faults_in(result: dict[str, Any]) -> list[str]:
    """Why the node has failed, or why the run shows nothing."""
    capacity, relayed = result["capacity_per_second"], result["relayed_per_second"]
    return [fault for fault, holds in {
        "a link was lost": result["ns_vcs_lost"] or result["paths_lost"],
        "a command was slow": result["slowest_command_ms"] > 1000,
        "the rate has collapsed": relayed < 0.7 * capacity,
        "the generator could not overload the node": result["offered_over_relayed"] < 1.5,
    }.items() if holds]


def main() -> int:
    """Prints what was measured."""
    parser = argparse.ArgumentParser(prog="scripts/bench overload", description=__doc__)
    parser.add_argument("--seconds", type=number(float, 1, 3600), default=60, help="(60)")
    parser.add_argument("--json", action="store_true", help="print one JSON value")
    options = parser.parse_args()
    try:
        with private_stand(seconds=options.seconds) as stand:
            result = measure(stand)
    except LabError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    print(json.dumps(result, indent=2) if options.json
          else "\n".join(f"{name:22}{value}" for name, value in result.items()))
    for fault in faults_in(result):
        print(f"bench: {fault}", file=sys.stderr)
    return 1 if faults_in(result) else 0


if __name__ == "__main__":
    run_main(main)
