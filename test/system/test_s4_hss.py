"""An HSS on S6d, behind the real freeDiameterd."""

import nas
from handset import Handset
from helpers import eventually
from lab import diameter, gtp2
from lab.diameter import SUCCESS, avp
from lab.gtp2 import Type
from lab.hss import WITHDRAWAL, Apn, ambr, profile
from nas import Gmm, Sm
from s4_lab import AGENT, HSS, bearers
from sgsn_lab import events, shown, summary


def asked(hss, command):
    return [each for each in hss.requests if each.command == command]


def hss_state(node):
    return node.show("subscribers summary")["hlr"]["state"]


def test_hss_authenticates_registers_changes_and_cancels(s4):
    s4.gateway()
    node, hss = s4.with_hss()
    hss.apns[0].pdn_type, hss.apns[1].pdn_type = 3, 0  # Either family, and IPv4.
    handset = Handset(bss := s4.core.bss())
    handset.sqns = {0: 6400}
    handset.attach()
    imsi = handset.imsi
    assert events(node)["resynchronisations"] == 1 and shown(node, handset)["msisdn"] == "4242"
    assert asked(hss, diameter.UPDATE_LOCATION)[0].number("ULR-Flags") == 0x20
    for request, cause in ((nas.activate_request("other"), 33),
                           (nas.activate_request("ims", address=nas.IPV6), 50)):
        assert handset.ask(request, Sm.ACTIVATE_REJECT)[2] == cause
    for nsapi, apn in ((5, None), (7, "ims")):
        handset.activate(apn, nsapi)
    accept = handset.ask(nas.activate_request("internet", 6, address=nas.DUAL), Sm.ACTIVATE_ACCEPT)
    assert accept.endswith(bytes([0x39, 1, 52]))

    def qcis():
        return [each["qci"] for each in bearers(node, handset).values()]

    # A new UE-AMBR alone concerns no PGW, and one APN's QoS concerns each connection to it.
    assert hss.insert(imsi, ambr(3000, 5000)) == SUCCESS
    assert shown(node, handset)["ue_ambr"] == {"up_kbps": 3000, "down_kbps": 5000}
    assert qcis() == [9, 9, 5] and hss.insert(imsi, profile(Apn("internet", 1, qci=7))) == SUCCESS
    for transaction in (0, 1):
        handset.expect(Sm.NETWORK_MODIFY)
        handset.send(nas.sm(Sm.NETWORK_MODIFY_ACCEPT, transaction=transaction))
        s4.pgw.expect(Type.UPDATE_BEARER_RESPONSE, gtp2.ACCEPTED)
    assert qcis() == [7, 7, 5] and len(s4.asked(Type.MODIFY_BEARER_COMMAND)) == 2

    def withdraw(identifier):
        return hss.ask(diameter.DELETE, imsi, avp("DSR-Flags", 8),
                       avp("Context-Identifier", identifier))

    assert (withdraw(1), withdraw(2)) == (5012, SUCCESS)
    assert handset.expect(Sm.DEACTIVATE_REQUEST) == bytes([0xAA, 0x46, 33])
    assert hss.insert("001019999999999", ambr(1, 1)) == 5001
    assert hss.ask(diameter.INSERT, imsi) == 5005
    assert hss.insert(imsi, avp("Subscriber-Status", 1),
                      avp("Operator-Determined-Barring", 1)) == SUCCESS
    assert [handset.expect(Sm.DEACTIVATE_REQUEST)[2] for _ in range(2)] == [8, 8]
    assert hss.ask(diameter.CANCEL_LOCATION, imsi, avp("Cancellation-Type", WITHDRAWAL)) == SUCCESS
    handset.expect(Gmm.DETACH_REQUEST)
    handset.send(nas.gmm(Gmm.DETACH_ACCEPT))
    eventually(lambda: summary(node) == (0, 0) and not s4.pgw.sessions)

    other = s4.attach(bss, 2)
    other.ask(nas.gmm(Gmm.DETACH_REQUEST, b"\1"), Gmm.DETACH_ACCEPT)
    eventually(lambda: other.imsi in [each.text("User-Name")
                                      for each in asked(hss, diameter.PURGE)])
    for number, (error, cause) in enumerate(((5001, 8), (5420, 7), (5004, 11), (4181, 17)), 3):
        stranger = Handset(bss, number)
        hss.errors[stranger.imsi] = error
        stranger.request_attach()
        assert stranger.expect(Gmm.ATTACH_REJECT)[2] == cause


def test_hss_that_goes_away_detaches_nobody_and_serves_again_once_it_returns(s4):
    s4.gateway()
    node, hss = s4.with_hss("timers.hlr = 1")
    handset = s4.attach()
    handset.activate()
    newcomers = (Handset(handset.bss, number) for number in range(2, 999))

    def attaches():
        newcomer = next(newcomers)
        newcomer.request_attach()
        answer = newcomer.next_of(newcomer.messages)
        if answer[1] == Gmm.CHALLENGE:
            newcomer.authenticate(answer)
            return newcomer.accepted(Gmm.ATTACH_ACCEPT)
        assert answer[1:3] == bytes([Gmm.ATTACH_REJECT, 17])
        return False

    hss.silent = True
    assert not attaches()
    hss.serve(hss.requests[-1])
    eventually(lambda: node.show("counters")["drops"]["diameter_unexpected"] == 1)
    hss.silent = False
    hss.close()
    assert not attaches() and hss_state(node) == "up" and node.ctl("show health")

    s4.agent.kill()
    eventually(lambda: hss_state(node) == "down")
    health = node.try_ctl("show health")
    assert health.returncode == 1 and "the HSS is down" in health.stdout and not attaches()
    handset.update(12)
    handset.activate("ims", nsapi=6)
    s4.exchange_data(handset, 6)

    s4.programs.diameter_agent(AGENT)
    hss.connect()
    eventually(lambda: hss_state(node) == "up")
    assert attaches() and summary(node) == (2, 2)

    # It has lost its registrations, and one subscription has changed meanwhile.
    hss.requests.clear()
    hss.apns[0].arp = 2
    assert hss.ask(diameter.RESET, "") == SUCCESS
    s4.pgw.expect(Type.UPDATE_BEARER_RESPONSE, gtp2.ACCEPTED)
    eventually(lambda: len(asked(hss, diameter.UPDATE_LOCATION)) == 2)
    assert bearers(node, handset)[5]["arp"] == 2


def test_peer_that_is_never_reached_or_has_another_identity_is_reported(s4):
    s4.programs.diameter_agent(AGENT)
    node = s4.member(source=HSS.replace('"dra.', '"other.'))
    s4.core.judged = False
    eventually(lambda: f"the HSS at {AGENT}:3868 is down" in node.log())
    assert hss_state(node) == "down" and "no answer" not in node.log()
