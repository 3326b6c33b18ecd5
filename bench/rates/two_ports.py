"""A node whose links are set up over one port, and that then forwards a loop on another."""

import time
from pathlib import Path

from lab.node import Node
from rates.stand import MAC, Stand, looped

NODE, BSS, MEMBERS, GGSN = (f"198.51.100.{host}" for host in (2, 21, 11, 50))
#: Its peers fall silent once they have done their part.
PATIENT = "{ tns_test = 60, tns_alive = 60, ns_alive_retries = 100 }"
INTERFACES = f"""
[[interface]]
name = "set-up"
device = "%s"
addresses = "{NODE}/24"

[[interface]]
name = "loop"
device = "%s"
mac = "{MAC}"
mtu = %d
addresses = "192.0.2.2/24"
neighbours = {{ "192.0.2.254" = "02:00:00:00:00:fe" }}
"""
#: Until the links are up, the loop's frames are on no VLAN of the node's.
DEAF = "vlan = 4000\n"


class TwoPorts:
    """`roles` is the rest of its configuration; `far_end` is the simulator's device."""

    def __init__(self, stand: Stand, roles: str, capture: Path | None, slots: int = 256,
                 mtu: int = 1500) -> None:
        server, self.far_end = stand.memif(slots)
        self.device = looped(capture) if capture else "net_null0,no-rx=1"
        self.config = stand.configure(roles + INTERFACES % (server, self.device, mtu) + DEAF)

    def open_loop(self, node: Node, *towards: str) -> None:
        """From now on the node hears the loop, and sends there what is for these addresses."""
        routes = ", ".join(f'"{address}/32" = "192.0.2.254"' for address in towards)
        self.config.write_text(self.config.read_text().replace(DEAF, f"routes = {{ {routes} }}\n"))
        node.ask("reload")
        time.sleep(0.2)
