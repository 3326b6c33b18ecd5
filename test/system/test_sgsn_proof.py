"""What is sent in a subscriber's name, and proves nothing, leaves its service alone."""

import copy

import gb
import nas
import pytest
import ranap
from gb_lab import drops
from gs_lab import Phone
from handset import NULL, Handset
from helpers import eventually
from iu_lab import DATA, SERVICE_REJECT, Ue, settles_at
from nas import Gmm, Sm
from ranap import Type
from sgsn_lab import ANYONE, events, lose_contact, packet, shown, signalled, summary

QUICK = "timers.t200 = 1"
WRONG_SIGNATURE = b"\1\2\3"
NO_CONTEXTS = b"\x32\2\0\0"


def forger_of(victim, bvci=11):
    """It knows all that has been sent in the clear, and has no key."""
    forger = Handset(victim.bss, 99, bvci)
    forger.tlli = forger.ptmsi = victim.ptmsi
    forger.area, forger.key_sequence = victim.area, victim.key_sequence
    return forger


def answer_wrongly(forger):
    challenge = forger.expect(Gmm.CHALLENGE)
    forger.send(nas.gmm(Gmm.CHALLENGE_RESPONSE, bytes([challenge[3] >> 4, 0x22]), bytes(4)))


def assert_served(victim, ggsn):
    """Its downlink comes first, so it must have needed no word of the mobile's."""
    ggsn.down(packet(number=7))
    assert victim.packet() == packet(number=7)
    victim.send_packet(packet())
    assert ggsn.packet()[1] == packet()
    victim.ask(nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24"), Sm.DEACTIVATE_ACCEPT)


def detach_request(ptmsi, signature=None, kind=1):
    return nas.gmm(Gmm.DETACH_REQUEST, bytes([kind, 0x18]), nas.lv(nas.tmsi(ptmsi)),
                   b"\x19" + nas.lv(signature) if signature else b"")


@pytest.mark.parametrize("options", [{"role": 'ciphers = "gea0"'}, {"source": ANYONE}], ids=str)
def test_unciphered_detach_needs_the_right_signature(core, options):
    node, victim, ggsn = core.connected(**options)
    for kind in (1, 9):
        victim.send(detach_request(victim.ptmsi, WRONG_SIGNATURE, kind))
    assert victim.heard() == [] and drops(node) == {"nas_unproved": 2}
    assert_served(victim, ggsn)
    victim.ask(detach_request(victim.ptmsi, victim.signature), Gmm.DETACH_ACCEPT)
    assert summary(node) == (0, 0)


def test_unciphered_detach_without_a_signature_is_obeyed_once_its_sender_has_answered(core):
    node, victim, ggsn = core.connected(f'ciphers = "gea0"\n{QUICK}')
    forger = forger_of(victim)
    forger.sent[1] = 9
    forger.send(detach_request(victim.ptmsi, kind=9))
    forger.send(detach_request(victim.ptmsi))
    answer_wrongly(forger)
    eventually(lambda: events(node).get("claims_unproved"))
    assert_served(victim, ggsn)
    victim.send(detach_request(victim.ptmsi))
    victim.authenticate()
    victim.expect(Gmm.DETACH_ACCEPT)
    assert summary(node) == (0, 0)


FORGERIES = {
    "update": lambda victim: nas.rau_request(victim.area, WRONG_SIGNATURE, victim.key_sequence,
                                             more=NO_CONTEXTS),
    "update from elsewhere": lambda victim: nas.rau_request(gb.area(77, 7), more=NO_CONTEXTS),
    "attach": lambda victim: nas.attach_request(nas.imsi(victim.imsi), offers=nas.NO_CIPHER)}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_request_from_another_cell_holds_nothing_up_while_it_is_checked(core, forgery):
    node, victim, ggsn = core.connected(QUICK)
    forger = forger_of(victim)
    forger.send(FORGERIES[forgery](victim))
    forger.listen()
    ggsn.down(packet())
    assert victim.packet() == packet()
    answer_wrongly(forger)
    forger.expect(Gmm.ATTACH_REJECT if forgery == "attach" else Gmm.RAU_REJECT)
    assert_served(victim, ggsn)
    assert victim.resets == forger.resets == 0 and events(node)["claims_unproved"] == 1


def forge_request(victim, forgery="update"):
    """From its own cell, so that it hears the challenge."""
    forger = forger_of(victim, victim.bvci)
    forger.sent[1] = victim.sent[1]
    forger.send(FORGERIES[forgery](victim))
    return forger


@pytest.mark.parametrize("forgery", FORGERIES)
def test_mobile_that_answers_the_challenge_for_a_forged_request_keeps_its_context(core, forgery):
    """The forger is in its cell, and answers first. The mobile has not asked, so ignores the
    accept."""
    node, victim, ggsn = core.connected(QUICK)
    forger = forge_request(victim, forgery)
    challenge = victim.expect(Gmm.CHALLENGE)
    forger.send(nas.gmm(Gmm.CHALLENGE_FAILURE, b"\x15\x30", nas.lv(bytes(14))))
    victim.authenticate(challenge)
    victim.expect(Gmm.ATTACH_ACCEPT if forgery == "attach" else Gmm.RAU_ACCEPT)
    assert_served(victim, ggsn)
    assert victim.algorithm == 4 and summary(node) == (1, 0)


def test_claimants_frames_are_no_duplicates_of_the_subscribers(core):
    _, victim, _ = core.connected()
    forger = forge_request(victim)
    victim.expect(Gmm.CHALLENGE)
    forger.send(FORGERIES["update from elsewhere"](victim))
    victim.expect(Gmm.CHALLENGE)
    victim.ask(nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24"), Sm.DEACTIVATE_ACCEPT)


@pytest.mark.parametrize("sign", ["late answer", "user data", "signalling"])
def test_mobile_that_has_taken_the_key_of_a_failed_claim_is_challenged_again(core, sign):
    node, victim, ggsn = core.connected(QUICK)
    forger = forge_request(victim)
    challenge = victim.expect(Gmm.CHALLENGE)
    forger.send(nas.gmm(Gmm.CHALLENGE_FAILURE, b"\x14"))
    victim.expect(Gmm.RAU_REJECT)
    if sign != "late answer":
        victim.send_frame = lambda frame: None
    victim.authenticate(challenge)
    vars(victim).pop("send_frame", None)
    if sign != "late answer":
        victim.send(bytes(8), sapi=3 if sign == "user data" else 1)
    victim.authenticate()
    victim.bss.flush()
    assert_served(victim, ggsn)
    assert victim.resets == 0 and events(node)["links_repaired"] == 1


def test_mobile_may_answer_its_challenge_from_another_cell(core):
    _, handset, ggsn = core.connected()
    handset.request_update(signature=None)
    challenge = handset.expect(Gmm.CHALLENGE)
    handset.bvci = 11
    handset.authenticate(challenge)
    handset.accepted(Gmm.RAU_ACCEPT)
    assert_served(handset, ggsn)


@pytest.mark.parametrize("is_asked_for", [False, True])
def test_new_ptmsi_that_paging_has_shown_is_confirmed_only_by_a_ciphered_frame(core, is_asked_for):
    node, victim, ggsn = core.connected("timers.t3350 = 1\ntimers.t3313 = 1")
    forger = forge_request(victim)
    victim.authenticate()
    accept = nas.read_accept(victim.expect(Gmm.RAU_ACCEPT))
    eventually(lambda: events(node).get("mobiles_silent"))
    victim.heard()
    victim.messages.clear()
    lose_contact(victim)
    ggsn.down(packet())
    eventually(lambda: any(gb.value(pdu, 0x20) == accept.ptmsi.to_bytes(4, "big")
                           for pdu in signalled(victim.bss, gb.PAGING_PS)))
    if is_asked_for:
        victim.use(accept.ptmsi)
        victim.send(clear=True)
        victim.expect(Gmm.REALLOCATION_COMMAND)
        victim.send(nas.gmm(Gmm.REALLOCATION_COMPLETE))
    else:
        forger.tlli = accept.ptmsi
        forger.send()
        forger.send(bytes(8), sapi=3)
        victim.send(nas.gmm(Gmm.STATUS, b"\x6f"))
    victim.bss.flush()
    assert int(shown(node, victim)["ptmsi"], 16) == victim.tlli and summary(node) == (1, 1)


def test_signature_proves_no_second_request_while_the_first_is_unconfirmed(core):
    _, victim, ggsn = core.connected(QUICK)
    forger, overheard = forger_of(victim), victim.signature
    victim.update(12, complete=False)
    forger.request_update(signature=overheard, more=NO_CONTEXTS)
    answer_wrongly(forger)
    forger.expect(Gmm.RAU_REJECT)
    victim.send(nas.gmm(Gmm.RAU_COMPLETE))
    victim.bss.flush()
    assert_served(victim, ggsn)


def test_unsigned_update_ends_a_gs_association_once_the_mobile_has_confirmed_it(core, circuit):
    node, phone = circuit.member(), Phone(core.bss())
    phone.attach()
    forger_of(phone, phone.bvci).request_update(signature=WRONG_SIGNATURE)
    phone.accepted(Gmm.RAU_ACCEPT, complete=False)
    assert shown(node, phone)["msc"]
    phone.send(nas.gmm(Gmm.RAU_COMPLETE))
    eventually(lambda: shown(node, phone)["msc"] is None)


def test_unsigned_request_ends_contexts_once_the_mobile_has_confirmed_its_accept(core):
    node, handset, _ = core.connected()
    accept = handset.update(signature=None, more=NO_CONTEXTS, complete=False)
    assert accept.ies[0x32] == bytes(2) and summary(node) == (1, 1)
    handset.send(nas.gmm(Gmm.RAU_COMPLETE))
    eventually(lambda: summary(node) == (1, 0))
    handset.activate()
    handset.attach()
    assert summary(node) == (1, 0)


def test_attach_of_another_imsi_under_a_subscribers_tlli_reaches_nobody(core):
    node, victim, ggsn = core.connected()
    forger_of(victim, victim.bvci).request_attach()
    assert victim.heard() == [] and drops(node) == {"nas_unproved": 1}
    assert_served(victim, ggsn)


def test_signature_that_a_periodic_update_has_shown_is_worth_nothing(core):
    _, victim, ggsn = core.connected(QUICK)
    overheard = victim.signature
    assert victim.update(kind=3).ptmsi == 0 and victim.signature != overheard
    forger = forger_of(victim)
    forger.request_update(signature=overheard, more=NO_CONTEXTS)
    answer_wrongly(forger)
    forger.expect(Gmm.RAU_REJECT)
    assert_served(victim, ggsn)


def test_unciphered_frames_move_neither_ends_count(core):
    _, victim, ggsn = core.connected()
    forger = forger_of(victim, victim.bvci)
    for turn in range(600):
        forger.sent[1] += 300
        forger.sent[3] += 300
        forger.send(nas.gmm([Gmm.RAU_REQUEST, Gmm.IDENTITY_RESPONSE][turn % 2]))
        forger.send(sapi=[1, 3][turn % 2])
        if turn % 100 == 0:
            assert victim.heard() == []
    assert victim.heard() == []
    assert_served(victim, ggsn)


def test_forged_cell_update_and_suspension_last_until_the_mobile_next_sends(core):
    _, victim, ggsn = core.connected()
    forger_of(victim).send_unnumbered(1, NULL)
    victim.bss.send(0, gb.pdu(gb.SUSPEND, gb.tlli(victim.tlli), gb.ie(0x1B, victim.area)))
    eventually(lambda: signalled(victim.bss, gb.SUSPEND_ACK))
    ggsn.down(packet(number=2))
    eventually(lambda: victim.send_packet(packet()) or victim.heard())
    assert victim.packet() == packet(number=2)


def connected_on_iu(rnc):
    mobile = Ue(rnc)
    mobile.attach_on_iu()
    mobile.activate_on_iu()
    return mobile


def impostor_of(victim, rnc):
    impostor = copy.copy(victim)
    impostor.rnc, impostor.connection, impostor.signature = rnc, None, WRONG_SIGNATURE
    return impostor


def fail_on_iu(impostor, ask, meanwhile):
    """Without the keys it fails the security mode, and then the challenge."""
    ask()
    told = impostor.told()
    meanwhile()
    if told.type == Type.SECURITY_COMMAND:
        impostor.tell(ranap.security_reject())
        told = impostor.told(Type.DIRECT)
    impostor.send(nas.gmm(Gmm.CHALLENGE_RESPONSE, bytes([told.nas[3] >> 4, 0x22]), bytes(4)))


def test_requests_on_iu_that_only_name_a_ptmsi_leave_its_connection_and_rab(core, utran):
    ggsn, (node, rnc) = core.ggsn(), utran.member()
    victim = connected_on_iu(rnc)
    impostor = impostor_of(victim, rnc)
    for ask, reject in [(lambda: impostor.request_service(DATA), SERVICE_REJECT),
                        (impostor.request_update_on_iu, Gmm.RAU_REJECT),
                        (lambda: impostor.send(detach_request(victim.ptmsi)), None)]:
        fail_on_iu(impostor, ask, lambda: victim.exchange_data(ggsn))
        assert reject is None or impostor.expect(reject)[2] == 9
        impostor.released()
    impostor.send(detach_request(victim.ptmsi, WRONG_SIGNATURE, kind=9))
    impostor.released()
    assert victim.is_told_nothing()
    victim.exchange_data(ggsn)
    settles_at(node, 1, 1, 1, 1)
    assert events(node)["claims_unproved"] == 3

    # The mobile itself has lost its connection, and its new one takes the place of that.
    stale = copy.copy(victim)
    victim.connection = None
    victim.resume()
    stale.released()
    victim.exchange_data(ggsn)
    settles_at(node, 1, 1, 1, 1)


def test_claim_on_iu_neither_stops_paging_nor_takes_a_mobile_off_gb(core, utran):
    ggsn, (_, rnc) = core.ggsn(), utran.member()
    idle, on_gb = connected_on_iu(rnc), Ue(None, 2)
    idle.rest()
    impostor = impostor_of(idle, rnc)
    fail_on_iu(impostor, lambda: impostor.request_service(DATA),
               lambda: (ggsn.down(packet()), rnc.expect(Type.PAGING)))

    on_gb.bss = core.bss()
    on_gb.attach()
    on_gb.activate()
    impostor = impostor_of(on_gb, rnc)
    fail_on_iu(impostor, impostor.request_update_on_iu, lambda: on_gb.exchange_data(ggsn, 2))


def test_unsigned_update_on_gb_leaves_a_connection_on_iu(core, utran):
    ggsn, (node, rnc) = core.ggsn(), utran.member()
    victim = connected_on_iu(rnc)
    impostor = impostor_of(victim, None)
    impostor.bss = core.bss()
    impostor.request_update()
    impostor.expect(Gmm.CHALLENGE)
    victim.exchange_data(ggsn)
    settles_at(node, 1, 1, 1, 1)
