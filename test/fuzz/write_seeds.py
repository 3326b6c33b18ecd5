"""Writes a few valid inputs for each fuzz target into FOLDER/TARGET/."""

import sys
from pathlib import Path

import gb
from gb import Ns, bvci, cause, ie, pdu
from iu_seeds import iu_seeds
from lab import ROOT, gtp
from scapy.layers.inet import ICMP, IP, UDP, IPOption_NOP, fragment
from scapy.layers.inet6 import (ICMPv6ND_NA, ICMPv6ND_NS, ICMPv6NDOptSrcLLAddr, IPv6,
                                IPv6ExtHdrDestOpt, IPv6ExtHdrFragment)
from scapy.layers.l2 import ARP, Dot1Q, Ether
from s4_seeds import s4_seeds
from sgsn_seeds import sgsn_seeds
from sgw_seeds import sgw_seeds
from sigtran_seeds import sigtran_seeds

RAW_IP = b"\x03"


def gb_seeds():
    """For fuzz_gb, senders 1 to 3 are BSSs and 4 to 6 members, each in its own dialect."""
    cell, mobile, area = gb.cell(1, 1, 10), gb.tlli(gb.local(1)), gb.routing_area(1, 1)
    alive, ack = bytes([Ns.ALIVE]), bytes([Ns.ALIVE_ACK])
    size = pdu(Ns.SIZE, gb.nsei(2), bytes.fromhex("0a01070100080004"))
    links = [(4, pdu(Ns.RESET_ACK, ie(1, 101, 2), gb.nsei(101))), (4, bytes([Ns.UNBLOCK_ACK])),
             (5, pdu(Ns.SIZE_ACK, gb.nsei(101))), (5, pdu(Ns.CONFIG_ACK, gb.nsei(101))),
             (5, pdu(Ns.CONFIG, b"\1", gb.nsei(101), gb.elements(("10.0.0.5", 23000)))), (6, ack),
             (1, pdu(Ns.RESET, ie(0, 1, 1), ie(1, 1, 2), gb.nsei(1))), (1, bytes([Ns.UNBLOCK])),
             (2, size), (2, pdu(Ns.CONFIG, b"\1", gb.nsei(2), gb.elements(("10.0.0.2", 23000)))),
             (2, pdu(Ns.CONFIG_ACK, gb.nsei(2))), (3, alive), (3, ack)]
    changes = [(2, pdu(kind, gb.nsei(2), bytes([kind]), gb.elements(("10.0.0.7", 23000, 1, 2))))
               for kind in (Ns.ADD, Ns.CHANGE_WEIGHT, Ns.DELETE)]
    changes += [(5, pdu(Ns.DELETE, gb.nsei(101), bytes.fromhex("010b010a000005"))),
                (5, pdu(Ns.ADD, gb.nsei(101), b"\2", gb.elements(("2001:db8::1", 23000)))),
                (1, pdu(Ns.BLOCK, ie(0, 1, 1), ie(1, 1, 2))), (0xE7, alive),
                (4, pdu(Ns.STATUS, ie(0, 10, 1), ie(2, alive)))]
    cells = [(each, 0, pdu(gb.RESET_ACK, bvci(0), ie(gb.FEATURES, 16, 1))) for each in (4, 5, 6)]
    cells += [(each, 0, pdu(gb.RESET, bvci(10), cause(8), ie(gb.CELL, cell))) for each in (1, 2, 3)]
    cells += [(each, 0, pdu(gb.RESET_ACK, bvci(10))) for each in (4, 5, 6)]
    traffic = [(1, 10, gb.uplink(gb.local(1))), (4, 10, gb.downlink(gb.local(1))),
               (2, 10, gb.uplink(gb.random_tlli(1), frame=gb.attach_request(True))),
               (1, 10, gb.flow_control(1, 9, 9)), (4, 10, pdu(gb.FLOW_ACK, ie(gb.TAG, 1, 1))),
               (1, 0, pdu(gb.BLOCK, bvci(10), cause(8))), (1, 0, pdu(gb.UNBLOCK, bvci(10))),
               (4, 0, pdu(gb.RESET, bvci(0), cause(8))), (1, 0, pdu(gb.SUSPEND, mobile, area)),
               (4, 0, pdu(gb.SUSPEND_ACK, mobile, area)), (5, 0, gb.paging(gb.PAGING_PS, area)),
               (1, 0, pdu(gb.PAGING_REJECT, gb.imsi())), (3, 0, pdu(gb.ENQUIRY, gb.imsi())),
               (4, 0, pdu(gb.FLUSH, mobile, bvci(10), bvci(65535))),
               (1, 0, pdu(gb.FLUSH_ACK, mobile, ie(0x0C, 1, 1), bvci(10))),
               (4, 0, pdu(gb.LOCATION_ABORT, mobile, bvci(65535))),
               (6, 0, gb.rim(gb.RIM[0], cell, cell)), (2, 0, gb.rim(gb.RIM[1], cell, cell)),
               (5, 10, gb.downlink(gb.local(2), b"")[:-2] + ie(0x88, 0x12, 1) + ie(0x9F, 0x10007, 3)
                + ie(gb.LLC, b"") + ie(gb.LLC, gb.attach_request(False))),
               (1, 0, gb.status(5, gb.downlink(1), bvci(10))),
               (4, 0, gb.status(0x27, gb.uplink(1)))]

    def framed(pdus):
        return [(sender, bytes([0, 0, 0, carrier]) + each) for sender, carrier, each in pdus]

    def row(records):
        return b"".join(bytes([sender, len(each)]) + each for sender, each in records)

    start = row(links + framed(cells))
    return {"ns": [each for _, each in links + changes + framed(cells)],
            "bssgp": [each for _, _, each in cells + traffic],
            "gb": [start + row(changes), start + row(framed(traffic))]
            + [start + row(framed([each])) for each in traffic]}


def seeds():
    messages = [gtp.request(kind, 1, "001-01-1-1", gtp.ptmsi(1), requester, hops=hops).encode()
                for kind in [*gtp.V1, *gtp.V2] for requester in ("203.0.113.5", "2001:db8:a::5")
                for hops in (None, 3)]
    messages += [gtp.echo(version, kind, 1).encode() for version in (1, 2) for kind in (1, 2)]
    ipv4 = IP(src="203.0.113.5", dst="198.51.100.1")
    ipv6 = IPv6(src="2001:db8:a::5", dst="2001:db8::1")
    udp = UDP(sport=40000, dport=gtp.PORT) / messages[0]
    packets = [bytes(packet) for packet in [
        ipv4 / udp, ipv4 / ICMP(), IP(dst=ipv4.dst, src=ipv4.src, options=[IPOption_NOP()]) / udp,
        *fragment(ipv4 / udp, 16), ipv6 / udp, ipv6 / IPv6ExtHdrDestOpt() / udp,
        ipv6 / IPv6ExtHdrFragment(m=1) / udp, ipv6 / ICMPv6ND_NA(tgt="2001:db8:a::5"),
        ipv6 / ICMPv6ND_NS(tgt="2001:db8::1") / ICMPv6NDOptSrcLLAddr(lladdr="02:00:00:00:00:05")]]
    mac = "02:00:00:00:00:05"
    arp = Ether(src=mac, dst=mac) / Dot1Q() / ARP(hwsrc=mac, psrc=ipv4.src, pdst=ipv4.dst)
    imsi = "00010100000000f1"
    link = Ether(src=mac, dst=mac) / ipv4
    followed = [bytes(link / UDP(sport=port, dport=port) / bytes.fromhex(payload))
                for port, payload in [
                    (23000, "00000002 00c0000001000020 0d880910100000000010 1f84c0000002 0e8103"),
                    (2123, f"321000190000000000010000 02{imsi} 1000000007 850004c6336401"),
                    (2152, "30ff000100000007 45"), (2123, messages[0].hex())]]
    examples = ROOT / "config" / "examples"
    pool = (ROOT / "test" / "data" / "contract" / "pool.toml").read_bytes()
    return {
        "gtp": messages,
        "ip": [RAW_IP + packet for packet in packets] + [b"\0" + bytes(arp)],
        "node": [bytes([family, len(message)]) + message for message in messages
                 for family in (0, 1)]
        + [b"".join(bytes([2, len(packet)]) + packet for packet in packets),
           bytes([6, 3, 1, 0, 2, 4, 3, 1, 2, 1])],
        "config": [path.read_bytes().replace(b'include = ["pool.toml"]', b"")
                   .replace(b'subscribers = "subscribers.csv"', b'hlr = "gsup://127.0.0.1"') + pool
                   for path in examples.glob("*.toml") if path.name != "pool.toml"],
        "staros": [(ROOT / "test" / "data" / "staros.cfg").read_bytes(),
                   b"[2:30:00] [c]h(config-gprs-service)# nri length 6 x\x1b[D\x1b[K\nFailure:"],
        "capture": [b"".join(bytes([len(frame)]) + frame for frame in followed)],
        "gn": [bytes.fromhex(f"32240027 00000000 00010000 02{imsi} 850004c6336401"
                             "ff0011 7ed901 00000001 00000002 00 0300000000")],
        "spool": [bytes.fromhex("00000007 00000009 02 00000007 fffffff8")],
        "imsis": [b"Movers\nname;IMSI\na;001010000000001\nb;00101[1-35]?x*\n"],
        "command": [b"2027-01-31T02:30Z", b"+1h30m",
                    b'{"version": 1, "words": ["drain", "to", "a"]}',
                    b'{"version": 1, "words": ["show", "members", "a?"]}',
                    b'{"result": {"a": [{"b": 1, "c": [2]}], "d": {"e": {"f": 0}}}}'],
    }


for group, made in enumerate((seeds(), gb_seeds(), sgsn_seeds(), s4_seeds(), sgw_seeds(),
                              sigtran_seeds(), iu_seeds())):
    for target, inputs in made.items():
        folder = Path(sys.argv[1]) / target
        folder.mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(inputs):
            (folder / f"seed-{group}-{number}").write_bytes(content)
