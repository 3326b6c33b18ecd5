"""The SGW-U on the workers."""

import itertools
import struct

import pytest
from helpers import Cable, eventually
from lab import gtp2, network
from lab.epc import ENODEBS
from lab.epc_peers import END_MARKER, UserPeer, ping
from lab.gtp2 import End, Type, cause
from scapy.layers.inet import IP, UDP, fragment
from sgw_lab import SGW, SGW_U, STRANGER, counted, held

ECHO_REQUEST, ECHO_RESPONSE, ERROR_INDICATION = 1, 2, 26


def downlink(site, ue, number=5):
    return site.at_pgw(ue.pdns[0]).downlinks[number]


def complain(peer, end):
    body = struct.pack("!IBIBH", 0, 16, end.teid, 133, 4) + bytes(map(int, end.address.split(".")))
    peer.send(End(SGW_U, 0), body, ERROR_INDICATION, 0x32)


def test_any_header_keeps_the_inner_packet_intact(site):
    node = site.gateway(workers=2)
    ue = site.attach(SGW)
    site.add_bearer(ue, ue.pdns[0], 6)
    pdcp, port, container = "c0 01 1234", "40 01 9c40", "20 01 0500"

    def chain(*extensions):
        return bytes.fromhex("0007 09" + "".join(extensions) + "00")
    cases = [(0x30 | flags, chain() if flags else b"", None) for flags in range(8)]
    cases += [(0x36, chain(pdcp, container), None), (0x34, chain(port, pdcp, port), chain(pdcp))]
    for (flags, options, kept), bearer in itertools.product(cases, ue.pdns[0].bearers.values()):
        ue.enodeb.send(bearer.sgw, options + ping(flags), flags=flags)
        assert site.pgw.user.receive() == (flags, 255, bearer.pgw.teid,
                                           (kept or options) + ping(flags))

    cable, large = Cable("sgw0-port"), ping(1, 3000)
    for bearer in ue.pdns[0].bearers.values():
        whole = IP(src=ENODEBS[0], dst=SGW_U, id=bearer.pgw.teid) / UDP(sport=9000, dport=2152) / (
            struct.pack("!BBHI", 0x30, 255, len(large), bearer.sgw.teid) + large)
        for piece in reversed(fragment(whole, 1200)):
            cable.send(piece, destination=network.mac_of("sgw0"))
        site.pgw.user.expect(bearer.pgw, large)

    ue.enodeb.send(bearer.sgw, chain("c7 01 0000") + ping(1), flags=0x34)
    assert ue.enodeb.receive().type == 31
    ue.enodeb.send(bearer.sgw, bytes.fromhex("000000c0 09"), flags=0x34)
    UserPeer(STRANGER).send(bearer.sgw, ping(1))
    ue.enodeb.send(End(SGW_U, 0), bytes.fromhex("00070000"), kind=1, flags=0x32)
    assert ue.enodeb.receive() == (0x32, 2, 0, bytes.fromhex("000700000e00"))
    ue.enodeb.send(End(SGW_U, bearer.sgw.teid ^ 1 << 31), ping(1))
    assert ue.enodeb.receive().rest[4:9] == struct.pack("!BI", 16, bearer.sgw.teid ^ 1 << 31)
    eventually(lambda: [counted(node, name) for name in (
        "gtpu_malformed", "source_not_allowed", "unknown_tunnel")] == [2, 1, 1])


@pytest.mark.threads
def test_path_switch_ends_the_old_path_after_its_last_packet(site):
    site.gateway(workers=2)
    # Packets that wait for ARP may be overtaken, so the gateway must know both next hops first.
    for enodeb in site.enodebs[:2]:
        enodeb.send(End(SGW_U, 0), bytes.fromhex("00070000"), kind=ECHO_REQUEST, flags=0x32)
        assert enodeb.receive().type == ECHO_RESPONSE
    for ue in (site.attach(SGW), site.attach(SGW)):
        old, old_end = ue.enodeb, ue.pdns[0].bearers[5].enodeb
        ue.enodeb = site.enodebs[1]
        for number in range(40):
            site.pgw.user.send(downlink(site, ue), ping(number))
            if number == 10:
                ue.send(ue.modify_request(ue.pdns[0]))
        ue.mme.expect(Type.MODIFY_BEARER_RESPONSE)
        early = list(itertools.takewhile(lambda each: each[1:3] != (END_MARKER, old_end.teid),
                                         iter(old.receive, None)))
        late = [ue.enodeb.receive() for _ in range(40 - len(early))]
        assert [each.rest for each in early + late] == [ping(number) for number in range(40)]


@pytest.mark.threads
def test_ue_that_never_answers_paging_costs_one_notification_and_a_capped_buffer(site):
    node = site.gateway(plane="buffer_packets = 8\nbuffer_time = 2", workers=2)
    silent, refusing, busy = (site.attach(SGW) for _ in range(3))
    site.add_bearer(silent, silent.pdns[0], 6, priority=9)
    for ue in (silent, refusing):
        ue.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
    for number in range(100):
        site.pgw.user.send(downlink(site, silent, 5 + number % 2), ping(number))
    notification = silent.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION)
    assert notification.teid == silent.teid and notification.ies.get(155) == bytes([9 << 2])
    silent.mme.answer(notification, silent.sgw.teid, cause())
    assert site.exchange_data(busy) == 1

    for count, refuses_at_once in enumerate([True, False], 1):
        site.pgw.user.send(downlink(site, refusing), ping(1))
        refusing.mme.answer(refusing.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION), refusing.sgw.teid,
                            cause(90 if refuses_at_once else 16))
        if not refuses_at_once:
            refusing.send(gtp2.message(70, refusing.sgw.teid, cause(87)))
        eventually(lambda: counted(node, "buffer_discarded") == count)
    eventually(lambda: counted(node, "buffer_expired") == 16)
    assert (counted(node, "buffer_full"), counted(node, "downlink_notifications")) == (84, 3)
    silent.connect()
    assert site.exchange_data(silent) == 2


def test_ues_that_never_answer_paging_leave_room_for_anothers_downlink(site):
    node = site.gateway("capacity = { buffered_packets = 63, sgw_sessions = 512 }")
    absent, idle = site.attach(SGW), site.attach(SGW)
    for ue in (absent, idle):
        ue.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
    for count, ue in ((64, absent), (3, idle)):
        for number in range(count):
            site.pgw.user.send(downlink(site, ue), ping(number))
        ue.mme.answer(ue.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION), ue.sgw.teid, cause())
    eventually(lambda: counted(node, "buffer_full") == 3)
    idle.connect()
    assert [idle.enodeb.receive().rest for _ in range(3)] == [ping(each) for each in range(3)]


def test_buffered_packets_follow_a_new_mme_and_a_higher_priority_is_notified_again(site):
    site.gateway()
    ue = site.attach(SGW)
    site.add_bearer(ue, ue.pdns[0], 6, priority=2)
    ue.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
    for number in (5, 6):
        site.pgw.user.send(downlink(site, ue, number), ping(number))
        notification = ue.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION)
        assert notification.ies.ebi == number
        ue.mme.answer(notification, ue.sgw.teid, cause(110))
    ue.mme = site.mmes[1]
    ue.ask(Type.MODIFY_BEARER_REQUEST, ue.sender())
    ue.mme.answer(ue.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION), ue.sgw.teid, cause())
    ue.connect()
    assert {ue.enodeb.receive()[2:] for _ in range(2)} == {
        (bearer.enodeb.teid, ping(number)) for number, bearer in ue.pdns[0].bearers.items()}


def test_mme_that_does_not_know_a_paged_bearer_or_its_ue_loses_just_that(site):
    node = site.gateway()
    ue = site.attach(SGW)
    ue.open("ims", 7)
    site.add_bearer(ue, ue.pdns[0], 6)
    ue.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
    for number, teid, left in ((6, ue.sgw.teid, (2, 2, 4)), (5, 0, (0, 0, 0))):
        site.pgw.user.send(downlink(site, ue, number), ping(1))
        ue.mme.answer(ue.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION), teid, cause(64))
        eventually(lambda: held(node) == left)
    eventually(lambda: not site.pgw.sessions)


def test_error_indication_has_the_ue_paged_or_the_bearer_deleted(site):
    node = site.gateway()
    ue = site.attach(SGW)
    bearers = ue.pdns[0].bearers
    site.add_bearer(ue, ue.pdns[0], 6)
    complain(ue.enodeb, bearers[5].enodeb)
    ue.mme.answer(ue.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION, 6), ue.sgw.teid, cause())
    ue.connect()
    assert site.exchange_data(ue) == 2
    for number, instance, left in ((6, 1, (1, 1, 2)), (5, 0, (0, 0, 0))):
        complain(site.pgw.user, bearers[number].pgw)
        assert gtp2.ebi(number, instance) in ue.mme.expect(Type.DELETE_BEARER_REQUEST).ies
        eventually(lambda: held(node) == left)
