"""The Serving Gateway's scenarios."""

import functools
from pathlib import Path
from typing import Callable

from lab import epc, gtp2
from lab.node import Node
from lab.relocations import FLOWS, NEW, OLD, Site

INTERFACES = ["sgw0", "sgwc0", "sgwu0"]
PEERS = epc.PEERS
NAMES = {OLD: "old SGW", NEW: "new SGW", epc.PGW: "PGW", epc.MMES[0]: "MME 1", epc.MMES[1]: "MME 2"}


def narrate(sender: str, receiver: str, message: gtp2.Message) -> None:
    """One line of the ladder."""
    name = gtp2.Type(message.type).name.replace("_", " ").title()
    notes = [flag for flag in gtp2.FLAGS if message.ies.indicates(flag)]
    if message.ies.get(gtp2.CAUSE):
        notes.append(f"cause {message.ies.cause}")
    detail = f" ({', '.join(notes)})" if notes else ""
    print(f"   {NAMES[sender]:7} -> {NAMES[receiver]:7}  {name}{detail}\n", end="")


def scenario(flow: Callable[[Site], epc.Ue]) -> Callable[[Path], None]:
    """It has the flow's description."""
    @functools.wraps(flow)
    def run(folder: Path) -> None:
        print("The old gateway runs config/examples/sgw.toml. The new one is two nodes,\n"
              "sgw-c.toml and sgw-u.toml, so that a capture shows their PFCP.\n"
              "Kernel sockets play the peers.")
        peers = epc.Epc(narrate)
        with (Node(folder / "sgw.toml"), Node(folder / "sgw-u.toml"),
              Node(folder / "sgw-c.toml") as new):
            ue = flow(Site(peers, new, lambda title: print(f"\n{title}.")))
            bearers = peers.exchange_data(ue)
            print(f"\nUser data passes both ways through the new gateway, on {bearers} of "
                  f"{bearers} bearers.")
            for command in (f"show sgw sessions imsi {ue.imsi}", "show sgw relocations"):
                new.present(command)
    return run


SCENARIOS = {name: (INTERFACES, PEERS, scenario(flow)) for name, flow in FLOWS.items()}
