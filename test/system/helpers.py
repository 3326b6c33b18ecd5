"""Addresses, configurations and small tools that the tests share."""

import csv
import json
import subprocess
import time
from pathlib import Path

from lab import gtp
from lab.capture import packet_socket, receive_record
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, Ether

DATA = Path(__file__).resolve().parents[1] / "data"
CONTRACT = DATA / "contract" / "relay.toml"
REQUESTS = DATA / "relay" / "requests.pcap"

NODE_MAC, PEER_MAC = "02:00:00:00:00:01", "02:00:00:00:00:fe"
RELAY, RELAY6 = "198.51.100.1", "2001:db8::1"
GATEWAY = "198.51.100.254"
REQUESTER, REQUESTER6 = "203.0.113.5", "2001:db8::5"
SGSN1, SGSN2, SGSN2_S3, SGSN6 = "198.51.100.11", "198.51.100.12", "198.51.100.22", "2001:db8::13"
PEERS = [f"{address}/24" for address in (SGSN1, SGSN2, SGSN2_S3, GATEWAY, REQUESTER,
                                         "203.0.113.6", "203.0.113.200")]
PEERS += [f"{SGSN6}/64", f"{REQUESTER6}/64"]

IPV6_MEMBER = f"""
[[member]]
name = "sgsn-6"
pools = "north"
nri = 6
gn = "{SGSN6}"
s16 = "{SGSN6}"
"""


def relay_config(node="", interface="", relay="", gtp_table="echo_interval = 0", more="",
                 device="net_af_packet0,iface=relay0"):
    """A dual-stack relay for the contract's pool, with lines added to its tables."""
    return f"""include = "pool.toml"
[node]
{node}
[gtp]
{gtp_table}
[[interface]]
name = "gn"
device = "{device}"
addresses = ["{RELAY}/24", "{RELAY6}/64"]
gateways = ["{GATEWAY}"]
{interface}
[relay]
listen = ["{RELAY}", "{RELAY6}"]
allow = ["198.51.100.0/24", "203.0.113.0/25", "2001:db8::/32"]
{relay}
{more}
"""


def request(kind=gtp.V1.SGSN_CONTEXT_REQUEST, nri=1, sequence=1, requester=REQUESTER, padding=0,
            **options):
    """A request, made longer by a Private Extension of `padding` octets."""
    message = gtp.request(kind, sequence, "001-01-1-1", gtp.ptmsi(nri), requester, **options)
    if padding:
        message.ies.append((255, b"\xff\xf0" + bytes(i % 251 for i in range(padding))))
    return message.encode()


def datagram(payload, source=REQUESTER, port=40000, **ip):
    layer, relay = (IPv6, RELAY6) if ":" in source else (IP, RELAY)
    return layer(src=source, dst=relay, **ip) / UDP(sport=port, dport=gtp.PORT) / payload


def expected_rows():
    with (DATA / "relay" / "expected.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def nonzero(counters):
    return {name: count for name, count in counters.items() if count}


def eventually(condition, seconds=15):
    """Waits for a condition. The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


def is_arp_question(frame, address=None):
    return (ARP in frame and frame[ARP].op == 1 and frame[ARP].psrc != frame[ARP].pdst
            and address in (None, frame[ARP].pdst))


def small(text):
    """A node's file with small tables, since most of a short test goes into clearing them."""
    return text if "[capacity]" in text else (
        "capacity = { nses = 64, ns_vcs = 256, cells = 1024, pdp_contexts = 2048, neighbours = 256,"
        " low_priority_tllis = 1024, extra_buffers = 256, held_packets = 256, reassemblies = 16,"
        f" buffered_packets = 512 }}\n{text}")


class Program:
    def __init__(self, path):
        self.path = path

    def __call__(self, *arguments, prefix=(), **options):
        result = subprocess.run([*prefix, self.path, *arguments], capture_output=True, text=True,
                                timeout=60, **options)
        assert result.returncode in range(4) and "Sanitizer" not in result.stderr, result.stderr
        return result

    def json(self, command, *arguments):
        result = self(command, "--json", *arguments)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)


class Cable:
    """Sends and receives scapy frames on an interface."""

    def __init__(self, interface):
        self.socket = packet_socket(interface)

    @staticmethod
    def frame(packet, source=PEER_MAC, destination=NODE_MAC):
        return Ether(src=source, dst=destination) / packet

    def send(self, packet, source=PEER_MAC, destination=NODE_MAC):
        self.socket.send(bytes(self.frame(packet, source, destination)))

    def answer(self, question, mac=PEER_MAC):
        """Answers an ARP request."""
        self.send(ARP(op="is-at", hwsrc=mac, psrc=question[ARP].pdst, hwdst=question.src,
                      pdst=question[ARP].psrc), source=mac)

    def expect(self, wanted, seconds=15, answer_arp=False):
        """The next frame that is wanted; others are passed over."""
        deadline = time.monotonic() + seconds
        while True:
            self.socket.settimeout(max(deadline - time.monotonic(), 0.001))
            frame = Ether(receive_record(self.socket)[1])
            if wanted(frame):
                return frame
            if answer_arp and is_arp_question(frame):
                self.answer(frame)
