"""A Serving Gateway with its simulated peers over memif, and its user plane's rate."""

from typing import Any

from lab.node import Node
from lab.sim import Sim
from rates.stand import Result, Stand
from rates.testpmd import beside_macswap
from rates.two_ports import NODE, TwoPorts

TUNNELS = 100_000
PACKET_SIZE = 64
PEERS = {"mme": "198.51.100.101", "enodeb": "198.51.100.111", "pgw": "198.51.100.120"}


def gateway(sessions: int, store: str = "") -> str:
    """Both halves at one address, with room for so many sessions of one bearer."""
    return f"""
capacity.sgw_sessions = {sessions}
capacity.sgw_tunnels = {2 * sessions}
gtp.echo_interval = 0

[sgw]
s11 = "{NODE}"
s5 = "{NODE}"
pfcp = "{NODE}"
allow = "198.51.100.0/24"
{f'store = "{store}"' if store else ""}

[sgw_user_plane]
s1u = "{NODE}"
s5u = "{NODE}"
pfcp = "{NODE}"
allow = "198.51.100.0/24"
"""


def attached_ues(count: int, **options: Any) -> Sim:
    """Each has a session."""
    sim = Sim("epc", sgw=NODE, ues=count, **PEERS, **options)
    try:
        sim.do("attach", 3600)
    except BaseException:
        sim.stop()
        raise
    return sim


def user_data(stand: Stand) -> Result:
    """A first node gives the TEIDs for the capture. A second has them from its store."""
    count = TUNNELS // stand.shrink
    capture = stand.path("tunnels.pcap")
    first = TwoPorts(stand, gateway(count), None)
    with Node(first.config), attached_ues(count, device=first.far_end, window=128) as sim:
        frames = sim.ask(f"capture {capture} {PACKET_SIZE}")["frames"]
    ports = TwoPorts(stand, f"capacity.extra_buffers = {frames}\n{gateway(count)}", capture)
    first.config.with_suffix(".state").rename(ports.config.with_suffix(".state"))
    with Node(ports.config) as node:
        node.wait_until_restored()
        ports.open_loop(node, PEERS["enodeb"], PEERS["pgw"])
        result = beside_macswap(stand, node, ports.device, frames)
    capture.unlink()
    return result
