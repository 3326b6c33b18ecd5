"""Mobiles that move between SGSNs."""

import struct

import gb
import nas
import pytest
from gb_lab import drops
from gn_peers import (ACCEPTED, CONTEXT_ACK, CONTEXT_REQUEST, CONTEXT_RESPONSE, DELETE,
                      IDENTIFICATION, MM_CONTEXT, OUTSIDER, UPDATE, GtpPeer, number, pdp_context)
from handset import Handset
from helpers import DATA, SGSN1, SGSN2, eventually
from lab import gtp, network
from lab.gtp import Ie1, u32
from nas import Gmm
from sgsn_lab import QUICK_GTP, events, nri_of, packet, shown, summary
from tshark import fields

FAR = gb.area(7, 1)
PEER = f'[[sgsn.peer]]\nrai = "001-01-7-*"\ngn = "{OUTSIDER}"\n'


def visitor(bss, number=1, area=FAR, nri=5):
    handset = Handset(bss, number)
    handset.ptmsi, handset.area, handset.signature = gb.local(nri, number), area, b"sig"
    handset.sent[1] = 40
    return handset


def grant(peer, request, handset, *contexts):
    return peer.answer(request, ACCEPTED, (Ie1.IMSI, gtp.bcd(handset.imsi)), *peer.ends(),
                       (Ie1.TEID_CONTROL_PLANE, u32(77)), (Ie1.MM_CONTEXT, MM_CONTEXT),
                       *((Ie1.PDP_CONTEXT, each) for each in contexts))


def asking(peer, handset, signature=None):
    return [(Ie1.RAI, handset.area), (Ie1.TLLI, u32(handset.ptmsi & ~0x40000000)), *peer.ends(),
            (Ie1.SIGNATURE, signature or handset.signature), (Ie1.TEID_CONTROL_PLANE, u32(77))]


def acknowledge(peer, response, *ies):
    peer.send(CONTEXT_ACK, *ies, teid=number(response, Ie1.TEID_CONTROL_PLANE),
              sequence=response.sequence)


@pytest.mark.threads
@pytest.mark.parametrize("workers", [1, 2])
def test_mobile_moves_to_another_member_and_back_with_its_contexts(core, workers):
    options = {"node": f"workers = {workers}"}
    role = 'ciphers = ["gea4"]\ntimers.t3_tunnel = 2'
    one, handset, ggsn = core.connected(role, **options)
    two, home, away = core.member(role, number=2, **options), handset.bss, core.bss(2)
    handset.activate(nsapi=6, address=nas.DUAL)
    before, old_teid = shown(one, handset)["pdp_contexts"], ggsn.contexts[1].user
    accept = handset.update(12, away)
    assert (nri_of(accept.ptmsi), accept.ies[0x32], handset.algorithm) == (2, b"\x60\0", 4)
    assert [each.sgsn for each in ggsn.contexts.values()] == [SGSN2] * 2
    assert [each | {"teid": 0} for each in shown(two, handset)["pdp_contexts"]] == [
        each | {"teid": 0} for each in before]
    assert (summary(one), summary(two)) == ((0, 0), (1, 2))
    ggsn.send_packet(old_teid, packet(number=1))
    assert handset.packet() == packet(number=1)

    handset.update(10, home)
    eventually(lambda: two.show("subscribers full all") == [])
    handset.send_packet(packet(1400))
    ggsn.down(ggsn.packet()[1])
    assert handset.packet() == packet(1400) and summary(one) == (1, 2)
    handset.ask(nas.sm(nas.Sm.DEACTIVATE_REQUEST, b"\x24", transaction=1), nas.Sm.DEACTIVATE_ACCEPT)
    assert list(ggsn.contexts) == [1] and sorted(handset.sqns) == [0, 1]
    assert "resynchronisations" not in events(one) | events(two)


def test_old_sgsn_repeats_until_acknowledged_and_forwards_what_has_waited(core, tmp_path):
    node, handset, ggsn = core.connected("timers.t3_tunnel = 1", "[gtp]\nt3_response = 1")
    peer = core.outsider(port=40123)
    response = peer.ask(CONTEXT_REQUEST, *asking(peer, handset), sequence=5)
    assert (response.cause, response.teid, response[Ie1.IMSI]) == (128, 77, gtp.bcd(handset.imsi))
    assert response[Ie1.MM_CONTEXT][2:34] == handset.vector.ck + handset.vector.ik
    ggsn.down(packet(number=1))
    assert peer.ask(CONTEXT_REQUEST, *asking(peer, handset), sequence=5).data == response.data
    assert peer.expect(CONTEXT_RESPONSE).data == response.data and handset.heard() == []
    for _ in range(2):
        acknowledge(peer, response, ACCEPTED, (Ie1.TEID_DATA_2, b"\5" + u32(4242)), *peer.ends())
    assert peer.packet() == (4242, packet(number=1)) and summary(node) == (0, 0)
    eventually(lambda: node.show("subscribers full all") == [])
    assert events(node)["subscribers_handed_over"] == 1 and ggsn.all_of(DELETE) == []
    core.capture()
    assert fields(tmp_path / "sent.pcap", "gtp.nsapi", "gtp.pdp_address.ipv4",
                  "gtp.uplink_teid_data", "gtp.apn", where="gtp.message == 51")[0] == (
        "5", "10.45.0.1", "0x000003e9", "internet.mnc001.mcc001.gprs")


@pytest.mark.parametrize("ending", ["refused", "silence"])
def test_subscriber_stays_if_the_new_sgsn_does_not_take_it(core, ending):
    node, handset, ggsn = core.connected("", QUICK_GTP)
    peer = core.outsider()
    response = peer.ask(CONTEXT_REQUEST, *asking(peer, handset))
    ggsn.down(packet())
    if ending == "refused":
        acknowledge(peer, response, (Ie1.CAUSE, bytes([208])))
    assert handset.packet() == packet() and summary(node) == (1, 1)
    # After a silence the new SGSN may have told the GGSN, so an update tells it again.
    handset.update(kind=3)
    assert len(ggsn.all_of(UPDATE)) == (ending == "silence")


def test_mobile_that_another_sgsn_has_reset_and_refused_gets_its_link_back(core):
    _, handset, ggsn = core.connected('ciphers = ["gea3"]')
    home, area = handset.bss, handset.area
    core.member(number=2)
    handset.request_update(12, core.bss(2), old_area=FAR)
    assert handset.expect(Gmm.RAU_REJECT) and handset.resets == 1
    handset.update(10, home, old_area=area)
    handset.send_packet(packet())
    ggsn.down(ggsn.packet()[1])
    assert handset.packet() == packet() and handset.resets == 2


def test_repeats_with_a_new_key_number_ask_the_old_sgsn_once_and_the_hlr_catches_up(core):
    (node, hlr), peer, ggsn = core.with_hlr("timers.hlr = 1", PEER), core.outsider(), core.ggsn()
    ggsn.contexts[1] = None
    handset = visitor(core.bss())
    handset.request_update()
    eventually(lambda: handset.listen(lambda: handset.resets))
    grant(peer, peer.expect(CONTEXT_REQUEST), handset, pdp_context(5, 1))
    challenge = handset.expect(Gmm.CHALLENGE)
    hlr.holding = True
    handset.authenticate(challenge)
    handset.request_update()
    assert handset.accepted(Gmm.RAU_ACCEPT).ies[0x32] == b"\x20\0"
    assert peer.all_of(CONTEXT_REQUEST) == [] and shown(node, handset)["msisdn"] is None
    hlr.holding = False
    eventually(lambda: shown(node, handset)["msisdn"])
    handset.activate(nsapi=6)


def test_old_sgsn_checks_identity_and_signature_and_its_rejects_can_be_matched(core):
    node, handset, _ = core.connected()
    peer = core.outsider(port=40123)
    rai, _, address, signature, teid = asking(peer, handset)
    ptmsi = (Ie1.PTMSI, u32(handset.ptmsi))
    assert peer.ask(IDENTIFICATION, rai, ptmsi, signature)[Ie1.IMSI] == gtp.bcd(handset.imsi)
    assert peer.ask(IDENTIFICATION, rai, ptmsi).ies == [(Ie1.CAUSE, bytes([206]))]
    for ies, cause in (([rai, (Ie1.PTMSI, u32(handset.ptmsi ^ 1))], 194), ([ptmsi], 202),
                       ([(Ie1.RAI, gb.area(2, 5)), ptmsi, signature], 194)):
        reject = peer.ask(CONTEXT_REQUEST, *ies, address, teid)
        assert (reject.cause, reject.teid, reject.sequence) == (cause, 77, peer.sequence)
    doubt = peer.ask(CONTEXT_REQUEST, *asking(peer, handset, b"bad"))
    assert [kind for kind, _ in doubt.ies] == [Ie1.CAUSE, Ie1.IMSI, Ie1.GSN_ADDRESS]
    assert doubt.cause == 206 and summary(node) == (1, 1)
    assert peer.ask(CONTEXT_REQUEST, rai, (Ie1.IMSI, doubt[Ie1.IMSI]), (Ie1.MS_VALIDATED, b"\xff"),
                    address, teid)[Ie1.PDP_CONTEXT]


def test_another_sgsn_suspends_a_mobile(core):
    node, handset = core.attached()
    peer = core.outsider()
    ies = sorted(ie for ie in asking(peer, handset) if ie[0] != Ie1.SIGNATURE)
    body = gtp.Message(1, CONTEXT_REQUEST, 1, ies).encode()[12:]
    peer.sockets[0].sendto(struct.pack("!BBHIHBB", 0x36, CONTEXT_REQUEST, len(body) + 8, 0, 1, 0,
                                       0xC1) + b"\1\xff\xff\0" + body, (SGSN1, gtp.PORT))
    response = peer.expect(CONTEXT_RESPONSE)
    assert (response.data[11], response.cause) == (0xC2, 128)
    assert shown(node, handset)["state"] == "suspended"


def test_new_sgsn_survives_a_lost_request_and_acknowledgement_and_a_lost_context(core):
    node, peer, ggsn = core.member("", PEER + QUICK_GTP), core.outsider(), core.ggsn()
    ggsn.contexts[1] = None
    handset = visitor(core.bss())
    handset.request_update()
    eventually(lambda: handset.listen(lambda: handset.resets))
    request = peer.expect(CONTEXT_REQUEST)
    assert peer.expect(CONTEXT_REQUEST).data == request.data
    assert [request[kind] for kind in (Ie1.RAI, Ie1.TLLI, Ie1.SIGNATURE)] == [
        FAR, u32(handset.tlli), b"sig"]
    grant(peer, request, handset, pdp_context(5, 1), pdp_context(6, 2))
    challenge = handset.expect(Gmm.CHALLENGE)
    assert peer.all_of(CONTEXT_ACK) == []
    handset.authenticate(challenge)
    ack = peer.expect(CONTEXT_ACK)
    assert (ack.cause, ack.teid, ack[Ie1.TEID_DATA_2][0]) == (128, 77, 5)
    peer.send_packet(int.from_bytes(ack[Ie1.TEID_DATA_2][1:], "big"), packet())
    assert handset.accepted(Gmm.RAU_ACCEPT).ies[0x32] == b"\x20\0"
    assert handset.packet() == packet()
    grant(peer, request, handset, pdp_context(5, 1), pdp_context(6, 2))
    assert peer.expect(CONTEXT_ACK).data == ack.data
    assert events(node)["subscribers_taken_over"] == 1 and len(ggsn.all_of(UPDATE)) == 2
    assert shown(node, handset)["pdp_contexts"][0]["addresses"] == ["10.45.0.1"]


def test_new_sgsn_authenticates_when_the_signature_is_doubted_and_refuses_the_rest(core):
    node, peer, bss = core.member("", PEER + QUICK_GTP), core.outsider(), core.bss()

    def arrives(number):
        handset = visitor(bss, number)
        handset.request_update()
        eventually(lambda: handset.listen(lambda: handset.resets))
        return handset, peer.expect(CONTEXT_REQUEST)

    handset, request = arrives(1)
    peer.answer(request, (Ie1.CAUSE, bytes([206])), (Ie1.IMSI, gtp.bcd(handset.imsi)))
    handset.authenticate()
    request = peer.expect(CONTEXT_REQUEST)
    assert request[Ie1.MS_VALIDATED] == b"\xff" and request[Ie1.IMSI] == gtp.bcd(handset.imsi)
    assert request.get(Ie1.TLLI) is None
    grant(peer, request, handset)
    handset.accepted(Gmm.RAU_ACCEPT)
    assert peer.expect(CONTEXT_ACK).cause == 128

    handset, request = arrives(2)
    grant(peer, request, handset)
    handset.authenticate(k=bytes(16), as_sim=True)
    assert handset.expect(Gmm.RAU_REJECT)[2] == 9 and peer.expect(CONTEXT_ACK).cause == 208
    handset, request = arrives(3)
    peer.answer(request, (Ie1.CAUSE, bytes([194])))
    assert handset.expect(Gmm.RAU_REJECT)[2] == 9
    assert arrives(4)[0].expect(Gmm.RAU_REJECT)[2] == 9 and summary(node) == (1, 0)


def test_attach_with_another_sgsns_ptmsi_asks_that_sgsn_and_else_the_mobile(core):
    core.member("", PEER)
    peer, bss = core.outsider(), core.bss()
    for each, known in ((1, True), (2, False)):
        handset = Handset(bss, each)
        handset.send(nas.attach_request(nas.tmsi(gb.local(5)), FAR, signature=b"sig"))
        request = peer.expect(IDENTIFICATION)
        assert (request[Ie1.PTMSI], request[Ie1.SIGNATURE]) == (u32(gb.local(5)), b"sig")
        if known:
            peer.answer(request, ACCEPTED, (Ie1.IMSI, gtp.bcd(handset.imsi)))
        else:
            peer.answer(request, (Ie1.CAUSE, bytes([194])))
            handset.identify()
        handset.accepted(Gmm.ATTACH_ACCEPT)


def test_old_sgsn_is_found_by_entry_or_by_dns_in_the_order_asked_for(core, osmo):
    other = "198.51.100.51"
    domain = "mnc001.mcc001.gprs"
    asked = osmo.dns({f"nri0005.rac0001.lac0007.{domain}": other,
                      f"rac0001.lac0007.{domain}": OUTSIDER, f"rac0001.lac0008.{domain}": OUTSIDER,
                      f"rac0001.lac0009.{domain}": OUTSIDER, f"rac00c8.lac8003.{domain}": OUTSIDER})
    core.member("", f"""
[[sgsn.peer]]
rai = "001-01-8-1"
gn = "{other}"
[[sgsn.peer]]
rai = "001-01-8-1"
nri = 6
nri_length = 6
gn = "{OUTSIDER}"
[[sgsn.peer]]
rai = "001-01-9-*"
prefer = "fallback-for-dns"
gn = "{other}"
[dns]
servers = "127.0.0.1"
""")
    first, second, bss = core.outsider(), core.add(GtpPeer(other)), core.bss()
    for each, (area, nri, peer) in enumerate([
            (FAR, 5, second), (FAR, 6, first), (gb.area(8, 1), 5, second),
            (gb.area(8, 1), 6, first), (gb.area(9, 1), 5, first), (gb.area(9, 2), 5, second),
            (gb.area(0x8003, 0xC8), 0x32, first)], 1):
        handset = visitor(bss, each, area, nri)
        handset.request_update()
        eventually(lambda: handset.listen(lambda: handset.resets))
        request = peer.expect(CONTEXT_REQUEST)
        assert (request[Ie1.RAI], request[Ie1.TLLI]) == (area, u32(handset.tlli))
        peer.answer(request, (Ie1.CAUSE, bytes([194])))
    assert [name.removesuffix("." + domain) for name in asked()] == [
        "nri0005.rac0001.lac0007", "nri0006.rac0001.lac0007", "rac0001.lac0007",
        "nri0005.rac0001.lac0009", "rac0001.lac0009", "nri0005.rac0002.lac0009", "rac0002.lac0009",
        "rac00c8.lac8003"]


def test_silent_dns_has_a_visitor_ask_twice_more_before_it_is_told_to_attach(core):
    with network.udp_socket("127.0.0.1", 53):
        node = core.member("", '[dns]\nservers = "127.0.0.1"')
        handset, causes = visitor(core.bss()), []
        for _ in range(3):
            handset.request_update()
            causes.append(handset.expect(Gmm.RAU_REJECT)[2])
    assert causes == [17, 17, 9] and "DNS" in node.log()


def test_member_with_relay_serves_its_own_and_passes_on_the_others(core):
    node, own = core.attached("", f'[relay]\nlisten = "{SGSN1}"\nallow = "198.51.100.0/24"')
    core.member(number=2)
    others, peer = Handset(core.bss(2), 2), core.outsider(port=40123)
    others.attach()
    for handset, owner in ((own, SGSN1), (others, SGSN2)):
        hops = (Ie1.HOP_COUNTER, bytes([owner == SGSN2]))
        response = peer.ask(CONTEXT_REQUEST, *asking(peer, handset), hops)
        assert (response.source[0], response[Ie1.IMSI]) == (owner, gtp.bcd(handset.imsi))
    assert drops(node) == {}


def test_inter_sgsn_updates_beyond_the_rate_are_rejected_with_congestion(core):
    node, own = core.attached("inter_sgsn_rau_rate = 1")
    visitors = [visitor(own.bss, each) for each in range(2, 8)]
    for each in visitors:
        each.request_update()
    own.update(12)
    causes = [each.expect(Gmm.RAU_REJECT)[2] for each in visitors]
    assert causes[0] == 9 and causes.count(22) == events(node)["requests_throttled"] >= 3


def test_contracts_members_as_they_stand_pass_a_mobile_with_its_context(core):
    ggsn = core.ggsn()
    for each in (1, 2):
        core.node((DATA / "contract" / f"sgsn-{each}.toml").read_text(), f"sgsn-{each}",
                  f"sgsn{each}")
    handset = Handset(core.bss())
    handset.attach()
    handset.activate()
    assert nri_of(handset.update(12, core.bss(2)).ptmsi) == 2
    ggsn.down(packet())
    assert handset.packet() == packet() and ggsn.contexts[1].sgsn == SGSN2
