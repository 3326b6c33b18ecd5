"""Fixtures for a Gb proxy between made-up peers."""

import json
from types import SimpleNamespace

import gb
import pytest
from gb_peers import BSS6, BSS_A, BSS_B, BSS_C, PROXY, PROXY6, Bss, Sgsn, received
from helpers import DATA, NODE_MAC, PEERS, SGSN1, SGSN2, eventually, small
from lab import network
from lab.capture import Recorder
from lab.sim import Sim
from tshark import assert_well_formed

CONTRACT = (DATA / "contract" / "gb-proxy.toml").read_text()
CELLS_A = {10: gb.cell(1, 1, 10), 11: gb.cell(1, 1, 11), 12: gb.cell(1, 1, 12),
           13: gb.cell(2, 5, 13)}
CELLS_B = {20: gb.cell(2, 5, 20), 21: gb.cell(2, 6, 21)}
QUICK = "{ tns_test = 1, tns_alive = 1, tns_reset = 1, tsns_prov = 1, ns_alive_retries = 1 }"


def member(number, dialect="ipaccess", more="", address=None):
    """sgsn-N has NRI N, and port 23000 + N on the first SGSN's address."""
    address = address or f'"{SGSN1}:{23000 + number}"'
    return (f'[[member]]\nname = "sgsn-{number}"\npools = "north"\nnri = {number}\n'
            f'gb = {{ address = {address}, dialect = "{dialect}" }}\n{more}\n')


def proxy_config(*tables, role="", bss_side=f'"{PROXY}:23000", "[{PROXY6}]:23000"',
                 sgsn_side=f'"{PROXY}:23001", "[{PROXY6}]:23001"'):
    return small(f"""[[pool]]
name = "north"
nri_length = 6
null_nri = 0
routing_areas = ["001-01-1-*", "001-01-2-*"]
[[proxy]]
name = "gb-proxy"
nsei = 101
[[interface]]
name = "gb"
device = "net_af_packet0,iface=proxy0"
addresses = ["{PROXY}/24", "{PROXY6}/64"]
[gb_proxy]
proxy = "gb-proxy"
bss_side = [{bss_side}]
sgsn_side = [{sgsn_side}]
allow = ["198.51.100.0/26", "2001:db8::/64"]
{role}
""" + "\n".join(tables))


def drops(node):
    """Those that are not about the kernel's own chatter on the bridge, or about greetings to
    members that are not there."""
    return {each["reason"]: each["count"] for each in node.show("drops")
            if each["reason"] not in ("not_our_address", "icmp_ignored", "neighbour_ignored",
                                      "unknown_protocol", "not_our_mac", "ip_bad_source",
                                      "neighbour_unresolved")}


def stored_cells(folder):
    path = folder / "gb-proxy.state" / "gb-links.json"
    return path.exists() and sum(len(bss["cells"]) for bss in json.loads(path.read_text())["bsses"])


def command(node, words):
    return json.loads(node.ctl("--json", words))


def chosen(bss, members, mobiles, bvci=10, frame=gb.filler(4)):
    """For each TLLI, the place in `members` of the one that gets its frame."""
    for mobile in mobiles:
        bss.send(bvci, gb.uplink(mobile, bss.cells[bvci], frame))
    inboxes = received(bss, *members)[1:]
    places = {gb.mobile_of(pdu): place for place, inbox in enumerate(inboxes) for _, pdu in inbox}
    return [places.get(mobile) for mobile in mobiles]


class Lab:
    def __init__(self, start):
        self.start = start
        self.peers, self.sims = [], []
        self.judged = True

    def sgsn(self, *endpoints, **options):
        self.peers.append(Sgsn(*endpoints, **options))
        return self.peers[-1]

    def members(self, count):
        """Those that `member` describes."""
        return [self.sgsn((SGSN1, 23001 + index)) for index in range(count)]

    def bss(self, nsei, *endpoints):
        self.peers.append(Bss(nsei, *endpoints))
        return self.peers[-1]

    def sim(self, role, **options):
        self.sims.append(Sim(role, **options))
        return self.sims[-1]

    def proxy(self, text, members_up):
        node = self.start(text, "gb-proxy")
        node.wait_for_members(members_up)
        return node


@pytest.fixture
def lab(start, tmp_path):
    """A bridge with proxy0 for the node. tshark judges all that the node sends."""
    network.add_bridge(PEERS + [f"{each}/24" for each in (BSS_A, BSS_B, BSS_C)] + [f"{BSS6}/64"])
    recorder = Recorder(network.plug_in("proxy0"))
    network.run("ip", "link", "set", "proxy0", "address", NODE_MAC)
    made = Lab(start)
    yield made
    for sim in made.sims:
        sim.stop()
    for peer in made.peers:
        peer.close()
    records = recorder.stop()
    if made.judged:
        assert_well_formed(records, tmp_path, NODE_MAC)


@pytest.fixture
def pool(lab):
    """The contract's proxy and two members, with two BSSs whose cells are all up."""
    one, two = lab.sgsn((SGSN1, 23000)), lab.sgsn((SGSN2, 23000))
    node = lab.proxy(CONTRACT, 2)
    a = lab.bss(1, (BSS_A, 23000)).connect("ipaccess", CELLS_A)
    b = lab.bss(2, (BSS_B, 23000)).connect("sns", CELLS_B)
    eventually(lambda: one.cells == two.cells == CELLS_A | CELLS_B)
    received(a, b, one, two)
    for peer in (a, b, one, two):
        peer.managed.clear()

    def passes(sender, bvci, pdu, **expected):
        """Only the peers that are named get anything: the same PDU, on the BVCI given."""
        sender.send(bvci, pdu)
        sender.flush()
        peers = {"a": a, "b": b, "one": one, "two": two}
        assert dict(zip(peers, received(*peers.values()))) == {
            name: [(expected[name], pdu)] if name in expected else [] for name in peers}
    return SimpleNamespace(node=node, one=one, two=two, a=a, b=b, passes=passes)
