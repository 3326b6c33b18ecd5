"""The default tables under more than a lab brings, and peers that are greedy."""

import gb
import pytest
from gb import Ns
from gb_lab import drops
from gb_peers import BSS_B, BSS_C, PROXY, Bss
from gn_peers import GGSN
from handset import Handset
from helpers import SGSN1, eventually
from lab import network
from nas import Sm, activate_request
from sgsn_lab import ANYONE, CELLS, summary

DEFAULTS = "[capacity]"


def crowd_at(core, mobiles, **options):
    return core.sim("bss", bss=f"{BSS_B}:23000", to=f"{SGSN1}:23000", nsei=2, bvci=50,
                    mobiles=mobiles, **options)


def unrecorded_member(core, *lines, **options):
    node = core.member(*lines, **options)
    core.judged = False
    core.capture()
    return node


@pytest.mark.release_only
def test_seventy_thousand_activate_by_default_and_memory_follows_them(core):
    node = unrecorded_member(core, "", DEFAULTS, source=ANYONE)
    empty = node.memory("VmRSS")
    core.sim("ggsn", ggsn=GGSN)
    crowd = crowd_at(core, 70_000, window=128)
    for step in ("attach", "activate"):
        assert crowd.ask(step, 120)["succeeded"] == 70_000
    assert summary(node) == (70_000, 70_000) and node.show("health")["full_tables"] == []
    assert empty < node.memory("VmRSS") - 70_000 * 300 and empty < 300 << 20


def test_full_table_is_logged_and_shown_and_its_places_come_back(core):
    core.ggsn()
    node, bss = core.member("", "[capacity]\npdp_contexts = 3"), core.bss()
    handsets = [Handset(bss, number) for number in range(1, 8)]
    for handset in handsets:
        handset.attach()
    for these in (handsets[:3], handsets[3:6]):
        for handset in these:
            handset.activate()
        assert handsets[6].ask(activate_request(), Sm.ACTIVATE_REJECT)[2] == 26
        eventually(lambda: "capacity.pdp_contexts" in node.log())
        assert node.show("health")["full_tables"] == ["pdp_contexts"]
        assert node.try_ctl("show health").returncode == 1
        for handset in these:
            handset.ask(bytes([0x0A, Sm.DEACTIVATE_REQUEST, 36]), Sm.DEACTIVATE_ACCEPT)
        eventually(lambda: node.show("health")["full_tables"] == [])


@pytest.mark.release_only
def test_bss_that_sends_75000_attach_requests_shuts_no_other_out(core):
    node = unrecorded_member(core, "", DEFAULTS)
    quiet = core.bss()
    core.bss_address = BSS_B
    greedy = core.bss(cells={50: gb.cell(1, 1, 50)}, nsei=2)
    greedy.receive = lambda data, *_: setattr(
        greedy, "alive_acks", greedy.alive_acks + (data[0] == Ns.ALIVE_ACK))
    frame = gb.attach_request(False)
    for number in range(75_000):
        greedy.send(50, gb.uplink(gb.random_tlli(1000 + number), greedy.cells[50], frame))
        if number % 128 == 0:
            node.show("version")
    eventually(lambda: drops(node).get("sgsn_busy"))
    assert node.show("health")["full_tables"] == ["arrivals"]
    Handset(quiet).attach()


@pytest.mark.parametrize("role", ["member", "proxy"])
def test_bss_that_resets_5000_nseis_shuts_no_other_out(core, trio, role):
    node = (core.member("", DEFAULTS) if role == "member"
            else trio.write() or trio.launch("gb-proxy", DEFAULTS))
    to = SGSN1 if role == "member" else PROXY
    core.judged = False
    core.capture()
    for nsei in range(1000, 6000):
        with network.udp_socket(BSS_B, 20000 + nsei) as each:
            each.sendto(gb.pdu(Ns.RESET, gb.ie(0, 1, 1), gb.ie(1, nsei, 2), gb.nsei(nsei)),
                        (to, 23000))
            each.sendto(bytes([Ns.UNBLOCK]), (to, 23000))
        if nsei % 32 == 0:
            node.show("version")
    eventually(lambda: "nses" in node.show("health")["full_tables"])
    assert eventually(lambda: "capacity.nses is reached" in node.log())
    core.add(Bss(3, (BSS_C, 23000), to=to)).connect("ipaccess", CELLS)
    assert len(node.show("cells")) == len(CELLS)
