"""The relay's rates."""

import ipaddress
import math
import random
import signal
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from lab import RELEASE_PROGRAM, LabError, network
from lab.capture import ip_packets_in
from lab.node import Node
from lab.sim import Sim
from rates.stand import (MAC, SETTLING_SECONDS, TURNS, Contender, Result, Stand, in_turns, looped,
                         losing_nothing, rate_of, sent_by)
from rates.testpmd import PACKED, beside_macswap, macswap

FRAMES = 4096
#: Enough to name most of a large pool's routing areas.
MANY_FRAMES = 32768
RELOADS_PER_SECOND = 10
#: The frames behind each count of a worker's backlogs.
BACKLOG = 1024
#: How many mobiles attach at once. The control thread is woken once a millisecond, so the first
#: gives about 30,000 attaches a second, and the second all that the shared core can do.
STORM, FULL_STORM = 32, 256
RELAY = f"""
gtp.echo_interval = 0
relay = {{{{ listen = "198.51.100.1", allow = "203.0.113.0/25" }}}}

[[interface]]
name = "loop"
device = "{{device}}"
mac = "{MAC}"
addresses = "198.51.100.1/24"
gateways = "198.51.100.254"
neighbours = {{{{ "198.51.100.254" = "02:00:00:00:00:fe" }}}}
"""
STORMED = """
[[interface]]
name = "gb"
device = "{device}"
addresses = "192.0.2.11/24"

[[member]]
name = "self"
pools = "p"
nri = 1023
gn = "192.0.2.11"
gb = "192.0.2.11:23000"

[sgsn]
member = "self"
accept_all = true
allow = "192.0.2.0/24"
"""


def pool(members: int = 2, areas: int = 2) -> str:
    """Each member has one NRI and an address anywhere in 10/8. Five areas share a LAC."""
    names = ", ".join(f'"001-01-{1 + each // 5}-{1 + each % 5}"' for each in range(areas))
    hosts = random.Random(1).sample(range(1, 1 << 24), members)
    addresses = [ipaddress.ip_address("10.0.0.0") + host for host in hosts]
    return f'[[pool]]\nname = "p"\nnri_length = 10\nrouting_areas = [{names}]\n' + "".join(
        f'[[member]]\nname = "m{nri}"\npools = "p"\nnri = {nri}\ngn = "{at}"\ns16 = "{at}"\n'
        for nri, at in enumerate(addresses))


def relay_on(stand: Stand, device: str, node: str = "") -> tuple[Path, Path]:
    """A configuration, and the capture for it."""
    config = stand.configure(RELAY.format(device=device) + pool(), node)
    return config, stand.capture(config, "relay", stand.path("requests.pcap"), frames=FRAMES)


def looping_relay(stand: Stand, tables: str, frames: int = FRAMES) -> tuple[Node, str]:
    """A node whose port loops requests for its pool, and that device."""
    capture = stand.path("requests.pcap")
    config = stand.configure(f"capacity.extra_buffers = {frames}\n"
                             + RELAY.format(device=looped(capture)) + tables)
    stand.capture(config, "relay", capture, frames=frames)
    return Node(config), looped(capture)


def verify(stand: Stand, tables: str, frames: int) -> None:
    """The daemon, with its bursts, must send what `replay` sends for one request at a time."""
    capture, sent, expected = (stand.path(f"{name}.pcap") for name in ("in", "sent", "expected"))
    config = stand.configure(
        RELAY.format(device=f"net_pcap0,rx_pcap={capture},tx_pcap={sent}") + tables)
    stand.capture(config, "relay", capture, frames=frames)
    network.run(str(RELEASE_PROGRAM), "replay", "-c", str(config), str(capture), str(expected))
    with Node(config) as node:
        deadline = time.monotonic() + 30
        while node.show("counters")["relayed"] < frames and time.monotonic() < deadline:
            time.sleep(0.02)
    if len(packets := ip_packets_in(sent)) != frames or packets != ip_packets_in(expected):
        raise LabError("the relay's output is wrong")


def on_a_loop(stand: Stand) -> Result:
    """Beside macswap on the same capture."""
    verify(stand, pool(), FRAMES)
    node, device = looping_relay(stand, pool())
    with node:
        return beside_macswap(stand, node, device, FRAMES)


def over_memif(stand: Stand) -> Result:
    """Each has a generator on the other core, which sends as much as the link takes."""
    links = [stand.memif() for _ in range(3)]
    config, capture = relay_on(stand, links[0][0])
    with ExitStack() as stack:
        node = stack.enter_context(Node(config))
        contenders = [Contender([node.process], lambda: sent_by(node, "loop")),
                      stack.enter_context(macswap(stand, links[1][0])),
                      stack.enter_context(macswap(stand, links[2][0], *PACKED))]
        generators = [stack.enter_context(Sim("load", device=far_end)) for _, far_end in links]
        for contender, generator in zip(contenders, generators):
            generator.ask(f"send {capture} max")
            contender.processes = [*contender.processes, generator.process]
        # What the generator does not collect in time is not counted as sent.
        stack.enter_context(losing_nothing(node, but=["tx_queue_full"]))
        result = in_turns(stand, node, *contenders)
        # Near 1 if the worker, and not the generator, was the limit.
        worker = node.show("workers")[0]
        result.details["share_taken_from_a_backlog"] = round(
            BACKLOG * worker["backlogs"] / worker["rx_packets"], 2)
    return result


def in_a_large_pool(stand: Stand) -> Result:
    """Beside a pool of two, on a capture of the same length."""
    frames = MANY_FRAMES // stand.shrink
    verify(stand, pool(1023, 10_000), frames)
    with (looping_relay(stand, pool(1023, 10_000), frames)[0] as large,
          looping_relay(stand, pool(), frames)[0] as small,
          losing_nothing(large), losing_nothing(small)):
        return in_turns(stand, large, Contender([large.process], lambda: sent_by(large, "loop")),
                        Contender([small.process], lambda: sent_by(small, "loop")))


def reload_for(node: Node, seconds: float) -> int:
    """Returns how often."""
    start = time.monotonic()
    reloads = math.ceil(seconds * RELOADS_PER_SECOND)
    for count in range(reloads):
        time.sleep(max(0.0, start + count / RELOADS_PER_SECOND - time.monotonic()))
        node.ask("reload")
    return reloads


def in_a_storm(stand: Stand, window: int) -> Result:
    """The node is a member too, whose mobiles attach over and over."""
    server, client = stand.memif()
    node, _ = looping_relay(stand, pool() + STORMED.format(device=server))
    with (node, ThreadPoolExecutor(1) as helper,
          Sim("bss", device=client, bss="192.0.2.21:23000", to="192.0.2.11:23000", cells=100,
              mobiles=100_000 // stand.shrink, window=window, patience=60_000) as mobiles,
          # An NS-ALIVE that is repeated while the mobiles are stopped is answered twice.
          losing_nothing(node, but=["ns_unexpected"])):
        relay = Contender([], lambda: sent_by(node, "loop"))
        storm = Contender([mobiles.process],
                          lambda: int(node.show("counters")["events"]["attaches_accepted"]))
        seconds = stand.seconds / TURNS
        mobiles.tell("\n".join(["attach"] * 5000))
        mobiles.ignore_output()
        runs, reloads, attaches, stormy_seconds = [], 0, 0, 0.0
        for _ in range(stand.runs):
            stormy, calm = [], []
            for _ in range(TURNS):
                before, start = storm.sent(), time.monotonic()
                storm.signal(signal.SIGCONT)
                reloading = helper.submit(reload_for, node, seconds + SETTLING_SECONDS)
                stormy.append(relay.turn(seconds))
                reloads += reloading.result()
                storm.signal(signal.SIGSTOP)
                stormy_seconds += time.monotonic() - start
                attaches += storm.sent() - before
                calm.append(relay.turn(seconds))
            runs.append([rate_of(stormy), rate_of(calm)])
    details = {"attaches_per_second": round(attaches / stormy_seconds),
               "reloads_per_second": round(reloads / stormy_seconds, 1)}
    if stand.shrink == 1 and (attaches < 10_000 * stormy_seconds or reloads < 9.5 * stormy_seconds):
        raise LabError(f"the disturbance was too weak: {details}")
    return Result(runs, details=details)


def disturbed(stand: Stand) -> Result:
    """The storm is of a set strength, since at full speed a faster member would fare worse."""
    result, at_full_speed = in_a_storm(stand, STORM), in_a_storm(stand, FULL_STORM)
    result.details |= {
        "attaches_per_second_at_full_speed": at_full_speed.details["attaches_per_second"],
        "ratio_at_full_speed": round(
            statistics.median(stormy / calm for stormy, calm in at_full_speed.runs), 2)}
    return result
