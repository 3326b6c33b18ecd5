"""Kills a Serving Gateway at random moments under load, and looks for what its peers would notice.

UEs attach, idle, relocate and detach all the while, and each session is asked for before it is
changed. At the end each passes a packet both ways. It fails if one acknowledged session is lost or
one too many is kept, or if a peer gets an Error Indication or another restart counter.
"""

import argparse
import json
import random
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lab import LabError, network
from lab.node import Node
from lab.redis import Redis
from rates.gateway import PEERS, attached_ues, gateway
from rates.stand import number, run_main
from rates.two_ports import NODE

STORES = ["embedded", "redis"]
INTERFACE = f"""
[[interface]]
name = "core"
device = "net_af_packet0,iface=sgw0"
addresses = "{NODE}/24"
"""


def measure(folder: Path, store: str, kills: int, ues: int, seed: int) -> dict[str, Any]:
    """The node has the interface sgw0."""
    chance = random.Random(seed)
    config = folder / f"{store}.toml"
    with ExitStack() as stack:
        url = stack.enter_context(Redis(folder)).url if store == "redis" else ""
        config.write_text(gateway(ues, url) + INTERFACE)
        node = stack.enter_context(Node(config))
        sim = stack.enter_context(attached_ues(ues, window=64, patience=100, seed=seed))
        sim.ask("churn")
        for _ in range(kills):
            # Some come while it still restores its sessions.
            time.sleep(chance.uniform(0, 0.4))
            node.stop(signal.SIGKILL)
            node = stack.enter_context(Node(config))
        load, check = sim.ask("stop"), sim.ask("verify")
        held = node.show("sgw summary")["sessions"], node.show("sgw-user-plane")["sessions"]
    return {"store": store, "kills": kills, "procedures": load["succeeded"],
            "requests_repeated": load["repeats"], "sessions_verified": check["succeeded"],
            "faults": {"lost": check["lost"], "refused": load["failed"],
                       "without_data": check["failed"], "disturbances": check["disturbances"],
                       "left_over": max(held) - check["attached"]}}


def main() -> int:
    """Prints a line of JSON for each store."""
    parser = argparse.ArgumentParser(prog="scripts/bench kills", description=__doc__)
    parser.add_argument("--store", choices=STORES, help="only this one")
    parser.add_argument("--kills", type=number(int, 1, 100_000), default=100)
    parser.add_argument("--ues", type=number(int, 100, 1_000_000), default=5000)
    parser.add_argument("--seed", type=number(int, 0, 1 << 31), default=1)
    options = parser.parse_args()
    sound = True
    try:
        network.enter_private_namespace()
        network.add_bridge(f"{address}/24" for address in PEERS.values())
        network.plug_in("sgw0")
        for store in [options.store] if options.store else STORES:
            with tempfile.TemporaryDirectory() as folder:
                result = measure(Path(folder), store, options.kills, options.ues, options.seed)
            print(json.dumps(result), flush=True)
            sound = sound and not any(result["faults"].values())
    except (LabError, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    return 0 if sound else 1


if __name__ == "__main__":
    run_main(main)
