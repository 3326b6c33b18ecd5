"""One record for each SIM in a pool, with or without an HLR that cancels the others."""

import signal

import nas
import pytest
from gn_peers import DELETE, GGSN
from handset import Handset
from helpers import eventually
from lab import milenage
from offload_lab import PING
from real_peers import needs_tun
from scapy.layers.inet import ICMP, IP
from sgsn_lab import FILE, HLR, events, packet, summary


def attach_afresh(handset, bss):
    """As after its battery was out."""
    again = Handset(bss, int(handset.imsi[5:]))
    again.sqns, again.tlli = handset.sqns, handset.tlli + 1
    again.attach()
    return again


@needs_tun
@pytest.mark.parametrize("source", [FILE, HLR])
def test_stale_record_goes_and_leaves_the_live_context_at_osmo_ggsn(core, osmo, source):
    osmo.ggsn(GGSN)
    osmo.hlr(*(f"subscriber imsi 001010000000001 {words}" for words in (
        "create", f"update aud3g milenage k {milenage.K.hex()} opc {milenage.OPC.hex()}")))
    one, two = (core.member(number=each, source=source) for each in (1, 2))
    eventually(lambda: one.show("health")["ready"] and two.show("health")["ready"])
    first = Handset(core.bss(1))
    first.attach()
    first.activate()
    # It learns of the other record only when osmo-ggsn has given its TEID to the new context.
    one.process.send_signal(signal.SIGSTOP)
    try:
        second = attach_afresh(first, core.bss(2))
        address = ".".join(map(str, second.activate().address[2:]))
    finally:
        one.process.send_signal(signal.SIGCONT)
    eventually(lambda: summary(one) == (0, 0))
    assert events(one)["stale_records_removed"] == 1 and summary(two) == (1, 1)
    second.send_packet(bytes(IP(src=address, dst="10.45.0.1") / ICMP()))
    assert IP(second.packet()).dst == address and first.heard() == []


def test_stale_record_frees_its_context_without_naming_the_ggsns_teid(core):
    ggsn, one, two = core.ggsn(), core.member(), core.member(number=2)
    first = Handset(core.bss(1))
    first.attach()
    first.activate()
    second = attach_afresh(first, core.bss(2))
    eventually(lambda: summary(one) == (0, 0) and not ggsn.contexts)
    assert ggsn.all_of(DELETE) == []
    # And back, while the second has a context.
    second.activate()
    third = attach_afresh(second, first.bss)
    third.activate()
    eventually(lambda: summary(two) == (0, 0) and list(ggsn.contexts) == [3])
    ggsn.down(packet(), 3)
    assert third.packet() == packet()


def test_attach_that_is_not_authenticated_costs_the_live_record_nothing(core):
    one, handset, ggsn = core.connected()
    two, impostor = core.member(number=2), Handset(core.bss(2))
    impostor.request_attach()
    impostor.authenticate(k=bytes(16), as_sim=True)
    impostor.expect(nas.Gmm.CHALLENGE_REJECT)
    Handset(impostor.bss, 2).attach()
    ggsn.down(packet())
    assert handset.packet() == packet() and (summary(one), summary(two)) == ((1, 1), (1, 0))


def test_each_sim_of_a_crowd_keeps_one_record_though_a_registrar_restarts(trio):
    trio.start(1, 2, 3)
    trio.crowd(60, lively=False).stop()
    trio.members[3].stop(signal.SIGKILL)
    trio.start_member(3)
    trio.proxy.wait_for_members(3)
    again = trio.crowd(60, at=(2,), number=2)
    eventually(lambda: trio.load() == [0, 60, 0])
    assert again.do(PING)["pdp_contexts_lost"] == 0
