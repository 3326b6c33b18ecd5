"""A Serving Gateway's memory, its rate of relocations, and its restart, as it holds many sessions.

Two gateways take turns, one with a tenth of the other's sessions. A random UE leaves by Delete
Session and comes back by an X2 handover, and each of the two is stored before it is answered. The
control thread and the store share one core, the worker and the simulator the other.
"""

import argparse
import json
import os
import statistics
import sys
import time
from contextlib import ExitStack
from typing import Any

from lab import LabError
from lab.node import Node
from lab.sim import Sim
from rates.gateway import attached_ues, gateway
from rates.stand import (Contender, Stand, in_turns, number, private_stand, processor_seconds,
                         run_main)
from rates.two_ports import TwoPorts


def relocations(node: Node) -> int:
    """Those that have succeeded."""
    return int(sum(each["succeeded"] for each in node.show("sgw relocations")["incoming"]))


def contender(node: Node, sim: Sim) -> Contender:
    """Both pause together."""
    return Contender([node.process, sim.process], lambda: relocations(node))


def measure(stand: Stand, sessions: int) -> dict[str, Any]:
    """With the embedded store."""
    with ExitStack() as stack:
        nodes, sims = [], []
        for count in (sessions, sessions // 10):
            ports = TwoPorts(stand, gateway(count), None, slots=1024)
            ports.config.write_text(ports.config.read_text().replace("busy_poll = true, ", ""))
            nodes.append(stack.enter_context(Node(ports.config)))
            sims.append(stack.enter_context(attached_ues(count, device=ports.far_end, window=256)))
            os.sched_setaffinity(sims[-1].process.pid, [stand.measured_core])
        for sim in sims:
            sim.ask("relocate")
        before = [processor_seconds(node.process.pid) for node in nodes]
        counts = [relocations(node) for node in nodes]
        runs = in_turns(stand, nodes[0], *map(contender, nodes, sims)).runs
        costs = [(processor_seconds(node.process.pid) - used) / (relocations(node) - count)
                 for node, used, count in zip(nodes, before, counts)]
        for sim in sims:
            sim.do("stop")
        full = nodes[0]
        memory = {field: full.memory(field) for field in ("VmHWM", "RssAnon")}
        full.stop()
        start = time.monotonic()
        with Node(full.config) as again:
            again.wait_until_restored()
            restart = time.monotonic() - start
            if again.show("sgw-user-plane")["sessions"] != sessions:
                raise LabError(f"sessions were lost in the restart:\n{again.log()}")
        stored = (full.config.with_suffix(".state") / "sgw-sessions.mdb").stat().st_size
    ratios = [large / small for large, small in runs]
    return {"sessions": sessions,
            "bytes_each_at_peak": round(memory["VmHWM"] / sessions),
            "of_those_not_the_store": round(memory["RssAnon"] / sessions),
            "bytes_each_on_disk": round(stored / sessions),
            "relocations_per_second": round(statistics.median(run[0] for run in runs)),
            "at_a_tenth": round(statistics.median(run[1] for run in runs)),
            "ratio": round(statistics.median(ratios), 2),
            "ratio_range": [round(min(ratios), 2), round(max(ratios), 2)],
            "processor_microseconds_each": [round(cost * 1e6, 1) for cost in costs],
            "restart_seconds": round(restart, 1)}


def main() -> int:
    """Prints what was measured."""
    parser = argparse.ArgumentParser(prog="scripts/bench sessions", description=__doc__)
    parser.add_argument("--sessions", type=number(int, 1000, 10_000_000), default=1_000_000)
    parser.add_argument("--seconds", type=number(float, 0.1, 60), default=4,
                        help="for each gateway in each run (4)")
    parser.add_argument("--runs", type=number(int, 1, 100), default=5)
    parser.add_argument("--json", action="store_true", help="print one JSON value")
    options = parser.parse_args()
    try:
        with private_stand(seconds=options.seconds, runs=options.runs) as stand:
            result = measure(stand, options.sessions)
    except (LabError, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    print(json.dumps(result, indent=2) if options.json
          else "\n".join(f"{name:31}{value}" for name, value in result.items()))
    return 0


if __name__ == "__main__":
    run_main(main)
