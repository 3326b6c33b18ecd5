"""A pool member's rates."""

import os
import shutil
from typing import Any, Callable

from lab.node import Node
from lab.sim import Sim
from rates.peers import osmocom
from rates.stand import Result, Stand, busy_seconds, processor_seconds
from rates.testpmd import beside_macswap
from rates.two_ports import BSS, GGSN, NODE, PATIENT, TwoPorts

CONTEXTS = 100_000
PACKET_SIZE = 500
SUBSCRIBERS = 10_000
MEMBER = f"""
gtp.echo_interval = 0
pool = [{{ name = "p", nri_length = 6, routing_areas = "001-01-1-1" }}]
member = [{{ name = "m", pools = "p", nri = 1, gn = "{NODE}", gb = "{NODE}:23000" }}]

[sgsn]
member = "m"
accept_all = true
allow = "198.51.100.0/24"
apn = [{{ name = "*", ggsn = "{GGSN}" }}]
"""
#: With the seed, a capture of one run fits the next. The mobiles stay READY.
FOR_A_LOOP = f"seed = 1\ntimers.t3314 = 1800\nbss_timers = {PATIENT}\n"
OSMO_SGSN = """sgsn
 gtp local-ip 127.0.1.1
 ggsn 0 remote-ip 127.0.2.1
 authentication optional
 auth-policy accept-all
ns
 bind udp gb
  listen 127.0.1.1 23000
  accept-ipaccess
"""


def active_mobiles(device: str, count: int) -> Sim:
    """Each has a PDP context, and frames that hold a whole packet."""
    sim = Sim("bss", device=device, bss=f"{BSS}:23000", to=f"{NODE}:23000", ggsn=GGSN,
              cells=100, unlimited=True, mobiles=count, window=128)
    try:
        for step in ("attach", "activate", "negotiate"):
            sim.do(step)
    except BaseException:
        sim.stop()
        raise
    return sim


def user_data(stand: Stand, direction: str) -> Result:
    """A first node gives the identities for the capture, which a second one loops."""
    contexts = CONTEXTS // stand.shrink
    roles = f"capacity.pdp_contexts = {contexts}\n{MEMBER}{FOR_A_LOOP}"
    capture = stand.path(f"{direction}.pcap")
    ports = TwoPorts(stand, roles, None)
    with Node(ports.config), active_mobiles(ports.far_end, contexts) as sim:
        frames = sim.ask(f"capture {direction} {capture} {PACKET_SIZE}")["frames"]
    ports = TwoPorts(stand, f"capacity.extra_buffers = {frames}\n{roles}", capture)
    with Node(ports.config) as node:
        active_mobiles(ports.far_end, contexts).stop()
        ports.open_loop(node, GGSN if direction == "uplink" else BSS)
        result = beside_macswap(stand, node, ports.device, frames)
    capture.unlink()
    return result


def attach_rate(count: int, used: Callable[[], float], **link: Any) -> float:
    """For each second of processor time."""
    with Sim("bss", cells=10, mobiles=count, window=128, **link) as sim:
        # A control thread would have a core of its own, so the mobiles must not interrupt it.
        os.sched_setscheduler(sim.process.pid, os.SCHED_IDLE, os.sched_param(0))
        before = used()
        sim.do("attach")
        return count / (used() - before)


def attaches(stand: Stand) -> Result:
    """Both start empty, and take the same mobiles."""
    count = SUBSCRIBERS // stand.shrink
    result = Result([])
    for _ in range(stand.runs):
        ports = TwoPorts(stand, MEMBER, None)
        with Node(ports.config) as node:
            rates = [attach_rate(count, lambda: busy_seconds(node), device=ports.far_end,
                                 bss=f"{BSS}:23000", to=f"{NODE}:23000")]
        if shutil.which("osmo-sgsn"):
            with osmocom(stand, "osmo-sgsn", OSMO_SGSN) as pid:
                rates.append(attach_rate(count, lambda: processor_seconds(pid),
                                         bss="127.0.0.21:23000", to="127.0.1.1:23000"))
        result.runs.append(rates)
    return result
