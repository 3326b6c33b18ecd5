"""A member's rates with GEA3.

Ciphered uplink cannot be looped, since each frame has a keystream of its own. So simulated mobiles
attach with their keys and write fresh frames for each turn, which are then sent once.
"""

import ctypes
import ctypes.util
import os
import statistics
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Callable

from lab import LabError, network
from lab.demo_drain import write_subscribers
from lab.node import Node
from lab.sim import Sim
from rates.member import CONTEXTS, MEMBER, active_mobiles
from rates.stand import (MAC, TURNS, Contender, Result, Stand, busy_seconds, cycles_of,
                         losing_nothing, paused, rate_of, sent_by)
from rates.two_ports import BSS, GGSN, NODE, PATIENT, TwoPorts

DIRECTIONS = ("uplink", "downlink")
#: What is ciphered besides the packet: SNDCP's header and the FCS.
LLC_OVERHEAD = 7
#: No frame of 1,500 octets of user data needs IP fragments.
MTU = 1700
SLOTS = 1024
ON_A_VETH = f"""
[[interface]]
name = "near"
device = "net_af_packet0,iface=near"
mac = "{MAC}"
addresses = "{NODE}/24"
"""


def keyed_member(stand: Stand, mobiles: int, cipher: str) -> str:
    """The roles of a member whose mobiles stay READY, and have a key each."""
    write_subscribers(stand.folder, mobiles)
    return (f"capacity.pdp_contexts = {max(mobiles, 1024)}\n"
            + MEMBER.replace("accept_all = true", 'subscribers = "subscribers.csv"')
            + f'ciphers = "{cipher}"\ntimers.t3314 = 1800\nbss_timers = {PATIENT}\n')


def libosmogsm_turn(stand: Stand, sizes: range) -> tuple[int, float]:
    """Keystreams that libosmogsm makes on the measured core, and the seconds that they take.

    Python's share is taken off: it is the time of as many calls that the library refuses at once.
    """
    gea3, too_long = 3, 2000
    name = ctypes.util.find_library("osmogsm")
    if name is None:
        raise LabError("libosmogsm is not installed; it comes with osmo-sgsn")
    run, stream = ctypes.CDLL(name).gprs_cipher_run, ctypes.create_string_buffer(too_long)
    count = round(40_000 * stand.seconds / TURNS)
    calls = [(sizes[each * len(sizes) // count] + LLC_OVERHEAD, os.urandom(8))
             for each in range(count)]

    def timed(some: list[tuple[int, bytes]], succeeds: bool) -> float:
        start = time.perf_counter()
        statuses = [run(stream, size, gea3, key, size, 0) for size, key in some]
        seconds = time.perf_counter() - start
        if {status == 0 for status in statuses} != {succeeds}:
            raise LabError("libosmogsm has no GEA3, or has changed its interface")
        return seconds

    os.sched_setaffinity(0, [stand.measured_core])
    try:
        return count, timed(calls, True) - timed([(too_long, key) for _, key in calls], False)
    finally:
        os.sched_setaffinity(0, [stand.shared_core])


def write_load(sim: Sim, direction: str, path: Path, sizes: range, packets: int) -> None:
    """Each mobile's frames go on from its last."""
    sim.ask(f"capture {direction} {path} {sizes[0]}-{sizes[-1]} {packets}")


def user_data(stand: Stand, direction: str, sizes: range) -> Result:
    """It comes over memif, as fast as the node takes it, and leaves by a port that only counts."""
    contexts = CONTEXTS // stand.shrink
    capture = stand.path(f"{direction}.pcap")
    ports = TwoPorts(stand, keyed_member(stand, contexts, "gea3"), None, SLOTS, MTU)
    with ExitStack() as stack:
        node = stack.enter_context(Node(ports.config))
        sim = stack.enter_context(active_mobiles(ports.far_end, contexts))
        if direction == "downlink":
            write_load(sim, direction, capture, sizes, contexts)
            # The BSS would hear no more of the node, and would reset its link.
            sim.stop()
            sim = stack.enter_context(Sim("load", device=ports.far_end))
        ports.open_loop(node, GGSN if direction == "uplink" else BSS)

        def own_turn() -> tuple[int, float]:
            if direction == "uplink":
                write_load(sim, direction, capture, sizes, contexts)
            before = sent_by(node, "loop")
            seconds = contexts / sim.ask(f"send {capture} max once")["offered_per_second"]
            if sent_by(node, "loop") - before < contexts:
                raise LabError("the node has not sent on all that it was given")
            # The last frames are still in the ring when the sender is done.
            return contexts - SLOTS, seconds

        def peers_turn() -> tuple[int, float]:
            with paused(Contender([node.process], lambda: 0)):
                return libosmogsm_turn(stand, sizes)

        node.ask("clear cycles")
        with losing_nothing(node, but=["tx_queue_full"]):
            each_run = range(TURNS if stand.shrink == 1 else 1)
            runs = [[rate_of(turns) for turns in zip(*((own_turn(), peers_turn())
                                                       for _ in each_run))]
                    for _ in range(stand.runs)]
        result = Result(runs, cycles_of(node))
    capture.unlink()
    result.details["gigabits_per_second"] = round(
        statistics.median(run[0] for run in runs) * statistics.mean(sizes) * 8 / 1e9, 1)
    return result


def costs_on_a_veth(stand: Stand, mobiles: int, rate: int | None, cipher: str,
                    keep_cycles: Callable[[dict[str, float]], None]) -> list[float]:
    """The processor seconds of a packet of 500 octets, for each direction."""
    packets = (round(rate * stand.seconds / TURNS) if rate else CONTEXTS // stand.shrink)
    capture, costs = stand.path("load.pcap"), []
    with (Node(stand.configure(keyed_member(stand, mobiles, cipher) + ON_A_VETH)) as node,
          active_mobiles("net_af_packet0,iface=far", mobiles) as sim):
        sim.do("ping 192.0.2.1")
        node.ask("clear cycles")
        for direction, event in zip(DIRECTIONS, ("user_packets_up", "user_packets_down")):
            write_load(sim, direction, capture, range(500, 501), packets)
            first, before = node.show("counters")["events"][event], busy_seconds(node)
            sim.ask(f"send {capture} {rate or 'max'} once")
            used = busy_seconds(node) - before
            carried = node.show("counters")["events"][event] - first
            if carried == 0:
                raise LabError(f"the node has carried no {direction}")
            costs.append(used / carried)
        keep_cycles(cycles_of(node))
    capture.unlink()
    return costs


def over_a_veth(stand: Stand, mobiles: int, rate: int | None = None) -> Result:
    """Beside the same in clear text. Without a rate the mobiles send all that the veth takes."""
    network.add_veth("near", "far")
    result, by_direction = Result([]), []
    for _ in range(stand.runs):
        ciphered = costs_on_a_veth(stand, mobiles, rate, "gea3", result.cycles.update)
        clear = costs_on_a_veth(stand, mobiles, rate, "gea0", lambda _: None)
        result.runs.append([1 / statistics.mean(ciphered), 1 / statistics.mean(clear)])
        by_direction.append([own / other for own, other in zip(ciphered, clear)])
    network.run("ip", "link", "delete", "near")
    for direction, ratios in zip(DIRECTIONS, zip(*by_direction)):
        result.details[f"cost_of_{direction}_over_clear_text"] = round(statistics.median(ratios), 2)
    return result
