"""The Gb proxy's rates."""

import json
import time
from pathlib import Path
from typing import Any, Callable

from lab import LabError, network
from lab.node import Node
from lab.sim import Sim
from rates.peers import osmocom
from rates.stand import MAC, Result, Stand, busy_seconds, cycles_of, processor_seconds
from rates.testpmd import beside_macswap
from rates.two_ports import BSS, MEMBERS, NODE, PATIENT, TwoPorts

FRAMES = 4096
BSSES: dict[str, Any] = {"bss": f"{BSS}:30000", "bsses": 16, "cells": 16}
STATIONS = {**BSSES, "to": f"{NODE}:23000", "sgsn": f"{MEMBERS}:24000", "sgsns": 2}
POOL = f"""
pool = [{{ name = "p", nri_length = 6, routing_areas = "001-01-1-1" }}]
proxy = [{{ name = "proxy", nsei = 101 }}]
member = [{{ name = "a", pools = "p", nri = 1, gb = "{MEMBERS}:24000" }},
          {{ name = "b", pools = "p", nri = 2, gb = "{MEMBERS}:24001" }}]
"""
PROXY = f"""
[gb_proxy]
proxy = "proxy"
bss_side = "{NODE}:23000"
sgsn_side = "{NODE}:23001"
allow = "{BSS}/32"
"""
TIMERS = f"bss_timers = {PATIENT}\nmember_timers = {PATIENT}\n"
#: osmo-gbproxy loses some of the resets of more cells that come up at once.
FEW = {"bsses": 4, "cells": 4}
ON_A_VETH = f"""
[[interface]]
name = "gb"
device = "net_af_packet0,iface=near"
addresses = "{NODE}/24"
"""
OSMO_GBPROXY = f"""gbproxy
 nri bitlen 6
sgsn nsei 101
 nri add 1
sgsn nsei 102
 nri add 2
ns
 bind udp bss
  listen {NODE} 23000
  accept-ipaccess
 bind udp sgsn
  listen {NODE} 23001
 nse 101
  nsvc ipa sgsn {MEMBERS} 24000 nsvci 101
 nse 102
  nsvc ipa sgsn {MEMBERS} 24001 nsvci 102
"""


def on_a_loop(stand: Stand) -> Result:
    """Beside macswap on the same capture."""
    capture = stand.path("uplink.pcap")
    ports = TwoPorts(stand, f"capacity.extra_buffers = {FRAMES}\n{POOL}{PROXY}{TIMERS}", capture)
    stand.capture(ports.config, "gb-uplink", capture, frames=FRAMES, **BSSES)
    with Node(ports.config) as node:
        with Sim("bss", device=ports.far_end, **STATIONS):
            node.wait_for_members(2)
        ports.open_loop(node, MEMBERS)
        return beside_macswap(stand, node, ports.device, FRAMES)


def sent_on_the_veth() -> int:
    """Packets, as the kernel counts them."""
    link = json.loads(network.run("ip", "-json", "-statistics", "link", "show", "near"))[0]
    return int(link["stats64"]["tx"]["packets"])


def per_processor_second(stand: Stand, capture: Path, used: Callable[[], float]) -> float:
    """Floods the proxy that is on the veth."""
    with Sim("bss", device="net_af_packet0,iface=far", **(STATIONS | FEW)) as sim:
        deadline = time.monotonic() + 30
        while (trial := sim.ask(f"send {capture} 5000 100"))["received"] != trial["sent"]:
            if time.monotonic() > deadline:
                raise LabError(f"the proxy does not forward all: {trial}")
        first, before = sent_on_the_veth(), used()
        sim.ask(f"send {capture} max {round(1000 * stand.seconds)}")
        return (sent_on_the_veth() - first) / (used() - before)


def over_a_veth(stand: Stand) -> Result:
    """The kernel's work in receiving is done for the sender, and so counts for neither."""
    network.add_veth("near", "far")
    network.run("ip", "link", "set", "near", "address", MAC)
    result = Result([])
    for _ in range(stand.runs):
        config = stand.configure(POOL + PROXY + ON_A_VETH)
        capture = stand.capture(config, "gb-uplink", stand.path("uplink.pcap"), **(BSSES | FEW))
        with Node(config) as node:
            rates = [per_processor_second(stand, capture, lambda: busy_seconds(node))]
            result.cycles = cycles_of(node)
        if stand.gbproxy:
            network.run("ip", "link", "set", "near", "arp", "on")
            network.run("ip", "address", "add", f"{NODE}/24", "dev", "near")
            with osmocom(stand, stand.gbproxy, OSMO_GBPROXY) as pid:
                rates.append(per_processor_second(stand, capture, lambda: processor_seconds(pid)))
            network.run("ip", "address", "flush", "dev", "near")
            network.run("ip", "link", "set", "near", "arp", "off")
        result.runs.append(rates)
    network.run("ip", "link", "delete", "near")
    return result
