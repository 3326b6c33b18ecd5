"""The fixture for pool members between made-up peers."""

import shutil
import struct

import gb
import pytest
from gb_peers import BSS6, BSS_A, BSS_B, BSS_C, Bss
from gn_peers import GGSN, OUTSIDER, Ggsn, GtpPeer, Hlr
from handset import Handset
from helpers import DATA, GATEWAY, eventually, nonzero, small
from lab import network
from lab.capture import Recorder
from lab.sim import Sim
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import Ether
from tshark import assert_well_formed

#: Two in one routing area, and one in another.
CELLS = {10: gb.cell(1, 1, 10), 11: gb.cell(1, 1, 11), 12: gb.cell(2, 5, 12)}
FILE, HLR, ANYONE = 'subscribers = "subscribers.csv"', 'hlr = "gsup://127.0.0.1:4222"', \
    "accept_all = true"
QUICK_GTP = "[gtp]\nt3_response = 1\nn3_requests = 2\n"


def sgsn_config(role="", more="", number=1, source=FILE, node=""):
    """The contract's file, with lines added to its tables."""
    text = (DATA / "contract" / f"sgsn-{number}.toml").read_text()
    return small(text.replace(FILE, f"{source}\n{role}\n#").replace("[node]", f"[node]\n{node}")
                 + more)


def packet(size=84, number=1):
    return bytes(IP(src="10.45.0.1", dst="192.0.2.1") / ICMP(seq=number)
                 / bytes(at % 251 for at in range(size - 28)))


def events(node):
    return nonzero(node.show("counters")["events"])


def summary(node):
    counts = node.show("subscribers summary")
    return counts["attached"], counts["pdp_contexts"]


def shown(node, handset):
    return node.show("subscribers full imsi", handset.imsi)


def nri_of(ptmsi, length=6):
    return ptmsi >> 24 - length & (1 << length) - 1


def signalled(bss, kind):
    """Takes the PDUs of a type that have come."""
    bss.flush()
    found = [entry for entry in bss.inbox if entry[1][0] == kind]
    for entry in found:
        bss.inbox.remove(entry)
    return [pdu for _, pdu in found]


def lose_contact(handset):
    handset.bss.send(handset.bvci, gb.pdu(gb.RADIO_STATUS, gb.tlli(handset.tlli),
                                          gb.ie(0x19, 0, 1)))
    handset.bss.flush()


def in_clear(frame, sent, clear):
    """With the LLC frame at its end replaced. Its UDP checksum stays right, or wrong."""
    udp = Ether(frame).getlayer(UDP)
    if udp is None or not frame.endswith(sent):
        return frame
    change = int.from_bytes(sent, "big") - int.from_bytes(clear, "big") << 8 * (udp.len % 2)
    checksum = udp.chksum and ((udp.chksum + change) % 0xFFFF or 0xFFFF)
    at = len(frame) - udp.len + 6
    return frame[:at] + struct.pack("!H", checksum) + frame[at + 2:-len(sent)] + clear


class Core:
    def __init__(self, start, folder):
        self.start, self.folder = start, folder
        self.peers, self.sims, self.recorders = [], [], {}
        self.judged, self.bss_address = True, BSS_A

    def add(self, peer):
        self.peers.append(peer)
        return peer

    def node(self, text, name, interface):
        if interface not in self.recorders:
            recorder = Recorder(network.plug_in(interface))
            self.recorders[interface] = recorder, network.mac_of(interface)
        return self.start(text, name)

    def member(self, *lines, number=1, **options):
        return self.node(sgsn_config(*lines, number=number, **options), f"sgsn-{number}",
                         f"sgsn{number}")

    def edit_pool(self, old, new):
        path = self.folder / "pool.toml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def bss(self, number=1, cells=CELLS, dialect="ipaccess", nsei=1):
        """Towards sgsn-`number`."""
        return self.add(Bss(nsei, (self.bss_address, 23000 + len(self.peers)),
                            to=f"198.51.100.1{number}")).connect(dialect, cells)

    def ggsn(self, address=GGSN):
        return self.add(Ggsn(address))

    def outsider(self, port=2123):
        return self.add(GtpPeer(OUTSIDER, port))

    def with_hlr(self, *lines, **options):
        hlr = self.add(Hlr())
        node = self.member(*lines, source=HLR, **options)
        eventually(lambda: node.show("subscribers summary")["hlr"]["state"] == "up")
        return node, hlr

    def attached(self, *lines, **options):
        """A member, and a handset that is attached to it."""
        node = self.member(*lines, **options)
        handset = Handset(self.bss())
        handset.attach()
        return node, handset

    def connected(self, *lines, **options):
        """The same, with a PDP context, and its GGSN."""
        ggsn = self.ggsn()
        node, handset = self.attached(*lines, **options)
        handset.activate()
        return node, handset, ggsn

    def sim(self, role, **options):
        self.sims.append(Sim(role, **options))
        return self.sims[-1]

    def capture(self, edit=bytes):
        """Ends the recording, and has tshark judge it as sent.pcap. What a handset has deciphered
        is in clear text there, or tshark could not judge it."""
        by_end = {sent[-6:]: (sent, clear) for peer in self.peers if isinstance(peer, Bss)
                  for sent, clear in peer.deciphered.items()}

        def readable(frame):
            return edit(in_clear(frame, *by_end[frame[-6:]]) if frame[-6:] in by_end else frame)

        ports, self.recorders = self.recorders.values(), {}
        records = sorted((time, readable(frame)) for recorder, mac in ports
                         for time, frame in recorder.stop() if frame[6:12].hex(":") == mac)
        if ports and self.judged:
            assert_well_formed(records, self.folder, *(mac for _, mac in ports))


@pytest.fixture
def core(start, tmp_path):
    """A bridge for members. tshark judges all that they send."""
    network.add_bridge([f"{each}/24" for each in (BSS_A, BSS_B, BSS_C, GGSN, OUTSIDER, GATEWAY,
                                                  "198.51.100.51", "203.0.113.200")]
                       + [f"{BSS6}/64", "2001:db8::50/64"])
    shutil.copyfile(DATA / "contract" / "subscribers.csv", tmp_path / "subscribers.csv")
    made = Core(start, tmp_path)
    yield made
    for sim in made.sims:
        sim.stop()
    for peer in made.peers:
        peer.close()
    made.capture()
