"""The SGW-C's procedures, and what goes wrong with them in real networks."""

import time

import pytest
from helpers import eventually
from lab import gtp2, network
from lab.epc import EUTRAN, PGW, Bearer, Pdn, Ue
from lab.epc_peers import END_MARKER, Peer, Pgw, UserPeer, ping
from lab.gtp2 import End, Ie, Type, cause, context, ebi, message
from sgw_lab import CONTRACT, OTHERS, QUICK, SGW, STRANGER, counted, held
from web import fetch, metrics, promtool

UNKNOWN, PRIVATE = Ie(240, b"\1\2\3", 7), Ie(255, b"\xff\xf0abc")
OPTIONS, PTI, AMBR = Ie(78, bytes.fromhex("80000d00")), Ie(100, b"\x21"), Ie(72, bytes(8))
FQ_CSID = Ie(132, bytes.fromhex("01c63364650001"))
LOCATION = Ie(86, bytes.fromhex("0800f1100007"))


def new_pdn(pgw=PGW, number=5):
    return Pdn("internet", End(pgw, 0), {number: Bearer()})


def delete(ue, number=5, **options):
    return ue.ask(Type.DELETE_SESSION_REQUEST, ebi(number), *gtp2.indication("operation"),
                  **options)


def test_contract_works_as_it_stands_and_passes_on_what_it_does_not_read(site, start):
    node = start(CONTRACT, "sgw")
    site.pgw.handlers[Type.CREATE_SESSION_REQUEST] = lambda request: site.pgw.create(
        request, OPTIONS, PRIVATE, FQ_CSID)
    ue, pdn = site.new_ue(SGW), new_pdn()
    ue.pdns.append(pdn)
    ue.send(ue.create_request(pdn, OPTIONS, LOCATION, UNKNOWN, FQ_CSID, flags=["handover"]))
    response = ue.take_created(pdn)
    passed = site.pgw.requests[0].ies
    assert {OPTIONS, LOCATION, UNKNOWN, EUTRAN, gtp2.imsi(ue.imsi)} < {*passed}
    assert passed.indicates("handover") and gtp2.qos() in passed.contexts()[0]
    assert {OPTIONS, PRIVATE} < {*response.ies} and response.ies.contexts()[0].get(gtp2.CHARGING_ID)
    assert FQ_CSID not in passed + response.ies
    ue.connect()
    assert site.exchange_data(ue) == 1 and held(node) == (1, 1, 2)
    # Only a change that the PGW cares about goes there.
    ue.connect(EUTRAN)
    ue.connect(Ie(gtp2.RAT_TYPE, b"\x08"))
    ue.mme.ask(SGW, message(Type.CHANGE_NOTIFICATION_REQUEST, 0, gtp2.imsi(ue.imsi), EUTRAN))
    delete(ue)
    assert [each.type for each in site.pgw.requests] == [32, 34, 38, 36]
    assert held(node) == (0, 0, 0) and not site.pgw.sessions
    assert delete(ue, cause=gtp2.CONTEXT_NOT_FOUND).teid == 0


def test_commands_are_followed_through_and_their_failures_come_back(site):
    node = site.gateway(QUICK)
    ue = site.attach(SGW)
    pdn = ue.pdns[0]
    site.add_bearer(ue, pdn, 6)
    commands = {Type.MODIFY_BEARER_COMMAND: [AMBR, context(ebi(5), gtp2.qos(3))],
                Type.BEARER_RESOURCE_COMMAND: [ebi(5), PTI, Ie(85, bytes.fromhex("213101023011"))],
                Type.DELETE_BEARER_COMMAND: [context(ebi(6))]}
    for kind, ies in commands.items():
        sent = ue.send(message(kind, ue.sgw.teid, *ies))
        passed = site.pgw.expect(kind)
        assert sorted(passed.ies) == sorted(ies) and passed.sequence & gtp2.COMMAND_BIT
        site.pgw.answer(passed, site.at_pgw(pdn).sgw.teid, cause(89), PRIVATE)
        failure = ue.mme.expect(kind + 1, 89)
        assert failure.sequence == sent.sequence and failure.ies.get(gtp2.CAUSE)[1] == 1
        assert PRIVATE in failure.ies

    sent = ue.send(message(Type.BEARER_RESOURCE_COMMAND, ue.sgw.teid,
                           *commands[Type.BEARER_RESOURCE_COMMAND]))
    command = site.pgw.expect(Type.BEARER_RESOURCE_COMMAND)
    update = [PTI, AMBR, context(ebi(6), gtp2.qos(2))]
    site.push(pdn, Type.UPDATE_BEARER_REQUEST, *update, sequence=command.sequence)
    request = ue.mme.expect(Type.UPDATE_BEARER_REQUEST)
    assert (request.sequence, request.teid, request.ies) == (sent.sequence, ue.teid, update)
    ue.mme.answer(request, ue.sgw.teid, cause(), context(ebi(6), cause()), LOCATION)
    response = site.pgw.expect(Type.UPDATE_BEARER_RESPONSE, gtp2.ACCEPTED)
    assert response.sequence == command.sequence and LOCATION in response.ies

    ue.send(message(Type.BEARER_RESOURCE_COMMAND, ue.sgw.teid,
                    *commands[Type.BEARER_RESOURCE_COMMAND]))
    assert {ebi(5), PTI} < {*ue.mme.expect(Type.BEARER_RESOURCE_FAILURE_INDICATION, 100).ies}
    assert site.exchange_data(ue) == 2 and counted(node, "gtp_timeouts") == 1


def test_piggybacked_messages_ride_on_and_the_new_bearer_survives_them(site):
    site.gateway()
    ue, pdn = site.new_ue(SGW), new_pdn()
    ue.pdns.append(pdn)

    def create(request):
        offer = site.bearer_offer(pdn, Bearer(pgw=site.pgw.user.new_end()))
        site.pgw.create(request, rider=message(Type.CREATE_BEARER_REQUEST,
                                               request.ies.end().teid, *offer))
    site.pgw.handlers[Type.CREATE_SESSION_REQUEST] = create
    request = ue.send(ue.create_request(pdn, flags=["piggybacking"]))
    response = ue.take_created(pdn)
    assert response.rider.type == Type.CREATE_BEARER_REQUEST
    ue.send(request)
    assert ue.mme.expect(Type.CREATE_SESSION_RESPONSE) == response
    site.take_bearer(ue, pdn, response.rider, 6, rider=ue.modify_request(pdn))
    ue.mme.expect(Type.MODIFY_BEARER_RESPONSE, gtp2.ACCEPTED)
    assert site.exchange_data(ue) == 2 and len(site.pgw.requests) == 1


def test_refused_bearers_and_a_failed_deletion_leave_nothing(site):
    node = site.gateway(QUICK)
    ue = site.attach(SGW)
    pdn = ue.pdns[0]
    offer = site.bearer_offer(pdn, Bearer(pgw=site.pgw.user.new_end()))
    site.push(pdn, Type.CREATE_BEARER_REQUEST, *offer, offer[1])
    request = ue.mme.expect(Type.CREATE_BEARER_REQUEST)
    first, second = (Ie(gtp2.F_TEID, each.get(gtp2.F_TEID), 1) for each in request.ies.contexts())
    ue.mme.answer(request, ue.sgw.teid, cause(17), context(ebi(7), cause(88), second),
                  context(ebi(6), cause(), ue.new_access(Bearer()), first))
    response = site.pgw.expect(Type.CREATE_BEARER_RESPONSE, 17)
    assert [(each.ebi, each.cause) for each in response.ies.contexts()] == [(6, 16), (7, 88)]
    assert held(node) == (1, 1, 4)

    site.push(pdn, Type.CREATE_BEARER_REQUEST, *offer)
    for _ in range(2):
        ue.mme.expect(Type.CREATE_BEARER_REQUEST)
    site.pgw.expect(Type.CREATE_BEARER_RESPONSE, 100)
    for answer, left in ((110, (1, 1, 4)), (88, (0, 0, 0))):
        site.push(pdn, Type.DELETE_BEARER_REQUEST, ebi(5))
        ue.mme.answer(ue.mme.expect(Type.DELETE_BEARER_REQUEST), ue.sgw.teid, cause(answer))
        assert site.pgw.expect(Type.DELETE_BEARER_RESPONSE, answer).ies.ebi == 5
        assert held(node) == left


@pytest.mark.release_only
def test_session_that_is_created_10000_times_is_replaced_and_nothing_leaks(site):
    node = site.gateway()
    ue = site.attach(SGW)
    site.capture()
    ues = [Ue(ue.imsi, ue.mme, ue.enodeb, End(SGW, 0), ue.teid + each) for each in (0, 0, 1)]
    for _ in range(10_000 // 25):
        for each in range(25):
            ues[each % 3].send(ues[each % 3].create_request(new_pdn()))
        for _ in range(25):
            ue.mme.expect(Type.CREATE_SESSION_RESPONSE, gtp2.ACCEPTED)
        assert held(node) == (1, 1, 2) and node.show("sgw summary")["ues"] == 1
    assert counted(node, "sgw_sessions_replaced") == 10_000
    assert (node.config.with_suffix(".state") / "sgw-sessions.mdb").stat().st_size < 200_000
    assert [peer["sessions"] for peer in node.show("sgw peers")] == [1, 1]
    assert Type.DELETE_SESSION_REQUEST not in {each.type for each in site.pgw.requests}


def test_ue_that_comes_back_outlives_the_deletion_of_its_earlier_stay(site):
    node = site.gateway()
    ue = site.attach(SGW)
    ue.open("ims", 7)
    earlier = ue.sgw
    time.sleep(1.1)
    ue.sgw = End(SGW, 0)
    for pdn in ue.pdns:
        ue.send(ue.create_request(pdn, flags=["operation"], with_access=True))
    for pdn in ue.pdns:
        ue.take_created(pdn)
    late = message(Type.DELETE_SESSION_REQUEST, earlier.teid, *gtp2.indication("scope"))
    ue.mme.ask(SGW, late, gtp2.CONTEXT_NOT_FOUND)
    assert site.exchange_data(ue) == 2 and held(node) == (2, 2, 4)

    # A handover within one MME that leaves out a new bearer.
    site.add_bearer(ue, ue.pdns[0], 6)
    del ue.pdns[0].bearers[6]
    ue.connect()
    assert site.pgw.expect(Type.DELETE_BEARER_COMMAND) and held(node) == (2, 2, 4)


def test_pgw_that_names_another_address_is_followed_and_one_that_fails_leaves_nothing(site):
    node = site.gateway(QUICK)
    other = Pgw(OTHERS[0])
    other.sessions = site.pgw.sessions
    site.pgw.handlers[Type.CREATE_SESSION_REQUEST] = lambda request: site.pgw.create(
        request, address=other.address)
    delete(site.attach(SGW))
    assert [each.type for each in other.requests] == [Type.DELETE_SESSION_REQUEST]

    for handler, expected in [
            (lambda _: None, bytes([100, 0])),
            (lambda request: site.pgw.answer(request, 0, cause(78)), bytes([78, 1])),
            (lambda request: site.pgw.answer(request, 0, cause()), bytes([107, 0])),
            (lambda request: site.pgw.create(request, address=STRANGER), bytes([107, 0]))]:
        site.pgw.handlers[Type.CREATE_SESSION_REQUEST] = handler
        ue = site.new_ue(SGW)
        response = ue.mme.ask(SGW, ue.create_request(new_pdn()), None)
        assert (response.teid, response.ies.get(gtp2.CAUSE)) == (ue.teid, expected)
        assert held(node) == (0, 0, 0) and node.show("sgw peers") == []
    # What it has created at an address that is not allowed is deleted where it was asked.
    eventually(lambda: not site.pgw.sessions)


def test_faulty_requests_are_refused_by_name_and_at_their_port(site):
    node = site.gateway("capacity.sgw_sessions = 2")
    ue = site.attach(SGW)
    good = Ue("001019999999999", ue.mme, ue.enodeb, End(SGW, 0)).create_request(new_pdn())

    def changed(kind, instance, *others):
        kept = [ie for ie in good.ies if (ie.type, ie.instance) != (kind, instance)]
        return message(32, 0, *kept, *others)
    far = End(STRANGER, 1)
    for request, expected, offender in [
            (changed(gtp2.APN, 0), 70, gtp2.APN), (changed(gtp2.F_TEID, 0), 70, gtp2.F_TEID),
            (changed(gtp2.IMSI, 0), 103, gtp2.IMSI), (changed(gtp2.F_TEID, 1), 103, gtp2.F_TEID),
            (changed(gtp2.F_TEID, 1, gtp2.f_teid(1, 7, far)), 69, gtp2.F_TEID),
            (changed(gtp2.F_TEID, 0, gtp2.f_teid(0, 10, far)), 69, gtp2.F_TEID),
            (changed(gtp2.CONTEXT, 0, context(ebi(5)), context(ebi(5))), 69, gtp2.CONTEXT)]:
        assert ue.mme.ask(SGW, request, expected).ies.get(gtp2.CAUSE)[2] == offender
    with network.udp_socket(ue.mme.address) as other_port:
        good.sequence = 77
        other_port.sendto(good.encode()[:-1], (SGW, 2123))
        response = gtp2.decode(other_port.recv(999))
    assert (response.sequence, response.teid, response.ies.cause) == (77, good.ies.end().teid, 67)

    # Neither an eNodeB outside `allow` nor an earlier MME harms the session.
    ue.ask(Type.MODIFY_BEARER_REQUEST, context(ebi(5), gtp2.f_teid(0, 0, far)), cause=73)
    assert f"{STRANGER} is outside sgw_user_plane.allow" in node.log()
    ue.ask(Type.MODIFY_ACCESS_BEARERS_REQUEST, context(ebi(5)), cause=68)
    ue.ask(Type.DELETE_SESSION_REQUEST, ebi(5), gtp2.f_teid(0, 10, End(ue.mme.address, 1)),
           cause=109)
    assert site.exchange_data(ue) == 1
    partly = ue.ask(Type.MODIFY_BEARER_REQUEST, context(ebi(5)), context(ebi(9)), cause=17)
    assert [each.cause for each in partly.ies.contexts()] == [16, 64]
    bearer, = node.show(f"sgw sessions imsi {ue.imsi}")["sessions"][0]["bearers"]
    assert bearer["downlink"] == "buffer"
    ue.connect()
    site.attach(SGW)
    ue.mme.ask(SGW, changed(0, 0), 73)
    assert site.exchange_data(ue) == 1 and held(node) == (2, 2, 4)


def test_restart_of_a_peer_clears_its_sessions_alone_and_a_late_message_nothing(site):
    node = site.gateway("gtp.echo_interval = 1")
    first, second = site.mmes
    first.restart_counter = 255
    lost, kept = site.attach(SGW), site.new_ue(SGW)
    kept.mme = second
    kept.open()
    first.restart_counter = 0
    first.handlers[Type.ECHO_REQUEST] = lambda _: None
    first.ask(SGW, message(Type.ECHO_REQUEST, 0, first.recovery()), None)
    eventually(lambda: lost.pdns[0].pgw.teid not in site.pgw.sessions and held(node) == (1, 1, 2))
    fresh = site.attach(SGW)
    fresh.connect(Ie(gtp2.RECOVERY, b"\xff"))
    fresh.enodeb.receive()
    assert site.exchange_data(fresh) == site.exchange_data(kept) == 1

    # This one is noticed by Echo.
    site.pgw.restart_counter += 1
    for ue in (fresh, kept):
        assert ue.mme.expect(Type.DELETE_BEARER_REQUEST, 8).ies.ebi == 5
    eventually(lambda: held(node) == (0, 0, 0))
    assert counted(node, "sgw_sessions_lost") == 3


def test_restart_counter_that_echo_does_not_confirm_ends_nothing(site):
    node, mme = site.gateway(), site.mmes[0]
    ue = site.attach(SGW)
    del mme.handlers[Type.ECHO_REQUEST]
    ue.send(message(Type.RELEASE_ACCESS_BEARERS_REQUEST, ue.sgw.teid, Ie(gtp2.RECOVERY, b"\x09")))
    heard = {each.type: each for each in (mme.inbox.get(timeout=15) for _ in range(2))}
    mme.answer(heard[Type.ECHO_REQUEST], 0, mme.recovery())
    ue.connect()
    assert site.exchange_data(ue) == 1 and counted(node, "sgw_sessions_lost") == 0


def test_suspended_ue_gets_no_downlink_until_it_resumes(site):
    node = site.gateway()
    ue = site.attach(SGW)
    ways = [lambda: ue.ask(Type.RESUME_NOTIFICATION, ebi(5)), ue.connect]
    for count, resume in enumerate(ways, 1):
        ue.ask(Type.SUSPEND_NOTIFICATION, gtp2.imsi(ue.imsi), ebi(5))
        site.pgw.user.send(site.at_pgw(ue.pdns[0]).downlinks[5], ping(1))
        eventually(lambda: counted(node, "tunnel_closed") == count)
        resume()
        assert site.exchange_data(ue) == 1
    assert [each.type for each in site.pgw.requests[1:]] == [162, 164, 162, 34]


def test_forwarding_tunnels_carry_both_ways_with_or_without_a_session_here(site):
    node = site.gateway()
    anchored, guest = site.attach(SGW), site.new_ue(SGW)
    source, target = site.enodebs
    for ue in (anchored, guest):
        down, up = target.new_end(), target.new_end()
        response = ue.ask(Type.CREATE_FORWARDING_TUNNEL_REQUEST,
                          *([] if ue.pdns else [ue.sender()]),
                          context(ebi(5), gtp2.f_teid(0, 19, down), gtp2.f_teid(4, 20, up)))
        ue.sgw = ue.sgw if ue.pdns else response.ies.end()
        created, = response.ies.contexts()
        for instance, end in ((0, down), (4, up)):
            source.send(created.end(instance), ping(instance))
            source.send(created.end(instance), kind=END_MARKER)
            target.expect(end, ping(instance))
            target.expect(end, kind=END_MARKER)
        assert held(node) == (2, 2, 4)
        ue.ask(Type.DELETE_FORWARDING_TUNNEL_REQUEST)
    assert held(node) == (1, 1, 2) and node.show("sgw summary")["ues"] == 1


def test_s4_sgsn_over_ipv6_gets_its_own_f_teids(site, start):
    both = '["198.51.100.30", "2001:db8::30"]'
    start(site.sized(CONTRACT.replace('"198.51.100.31/24"', '"198.51.100.31/24", "2001:db8::30/64"')
                     .replace('s11 = "198.51.100.30"', f"s11 = {both}")
                     .replace('s1u = "198.51.100.31"', 's1u = "2001:db8::30"')
                     .replace('"198.51.100.0/24"', '"198.51.100.0/24", "2001:db8::/64"')), "sgw")
    sgsn, user, pdn = Peer("2001:db8::101"), UserPeer("2001:db8::111"), new_pdn()
    ue = Ue("001010000000001", sgsn, user, End("2001:db8::30", 0), pdns=[pdn])
    bearer = pdn.bearers[5] = Bearer(enodeb=user.new_end())
    response = ue.ask(32, gtp2.imsi(ue.imsi), Ie(gtp2.RAT_TYPE, b"\2"), gtp2.apn("internet"),
                      gtp2.f_teid(0, gtp2.S4_SGSN, End(sgsn.address, 1)),
                      gtp2.f_teid(1, gtp2.S5_PGW, pdn.pgw),
                      context(ebi(5), gtp2.qos(), gtp2.f_teid(1, gtp2.S4_SGSN_USER, bearer.enodeb)))
    created, = response.ies.contexts()
    assert {ie.instance: ie.value[0] for ie in created if ie.type == gtp2.F_TEID} == {
        1: 0x40 | 16, 3: 0x40 | 3, 2: 0x80 | 5}
    pdn.pgw, bearer.sgw, bearer.pgw = response.ies.end(1), created.end(1), created.end(2)
    assert site.exchange_data(ue) == 1


def test_commands_and_metrics_show_the_sessions_and_clear_them(site):
    node = site.gateway("http = {}")
    ue = site.attach(SGW)
    moved = Ue("001019999999999", ue.mme, ue.enodeb, End(SGW, 0), pdns=[
        Pdn("internet", End(PGW, 1), {5: Bearer(pgw=site.pgw.user.new_end())})])
    moved.mme.ask(SGW, moved.create_request(moved.pdns[0], flags=["operation"]), 64)
    shown = node.show(f"sgw sessions imsi {ue.imsi}")["sessions"][0]["bearers"][0]
    assert shown["own_access"] == "{} {:#010x}".format(*ue.pdns[0].bearers[5].sgw)
    assert [row["imsi"] for row in node.show("sgw sessions")] == [ue.imsi]
    for command in ("summary", "relocations", "peers", "user-planes", "sessions"):
        assert node.ctl("show", "sgw", command).strip()
    assert {"sgw_sessions": 1, "user_plane_tunnels": 2, "sgw_store_up": 1,
            'sgw_relocations_total{type="tau",outcome="failed"}': 1,
            'sgw_relocations_total{type="x2",outcome="attempted"}': 0,
            'sgw_upf_up{address="198.51.100.31"}': 1}.items() < metrics().items()
    promtool("check", "metrics", input=fetch("/metrics")[1])

    assert node.ask(f"clear sgw sessions imsi {ue.imsi}") == {"sessions": 1}
    ue.mme.expect(Type.DELETE_BEARER_REQUEST)
    eventually(lambda: held(node) == (0, 0, 0) and not site.pgw.sessions)
    assert "has no session here" in node.try_ctl("show sgw sessions imsi", ue.imsi).stderr
