"""Attach, authentication, ciphering and P-TMSIs."""

import json
import signal

import gb
import nas
import pytest
from gb_lab import drops
from gb_peers import BSS_B
from handset import Handset
from helpers import SGSN1, eventually
from lab import milenage
from nas import Gmm
from sgsn_lab import ANYONE, events, nri_of, packet, shown, summary


def test_contracts_member_authenticates_and_attaches_and_shows_no_key(core):
    node = core.member(node='log_level = "debug"')
    handset = Handset(core.bss(dialect="sns"))
    node.ctl("trace imsi", handset.imsi)
    accept = handset.attach()
    assert handset.autn and handset.algorithm == 4 and handset.resets == 0
    assert accept.message[2:4] == bytes([1, 0x49]) and accept.ies[0x17] == b"\x16"
    assert accept.area == gb.area(1, 1) and accept.ptmsi >> 30 == 3 and accept.signature
    row = shown(node, handset)
    assert row == row | {"msisdn": "1001", "state": "ready", "rai": "001-01-1-1", "new_ptmsi": None,
                         "ptmsi": f"{accept.ptmsi:#x}", "authentication": "umts", "cipher": "gea4"}
    assert node.show("subscribers gprs-only full all")[0]["ptmsi"] == row["ptmsi"]
    assert node.show("subscribers sgsn-only full all") == [] and summary(node) == (1, 0)
    assert [each["event"] for each in node.show("trace")["events"]] == [
        "from the mobile: gmm_attach_request", "to the mobile: gmm_authentication_request",
        "from the mobile: gmm_authentication_response", "to the mobile: gmm_attach_accept",
        "from the mobile: gmm_attach_complete"]

    said = ""
    for entry in json.loads(node.ctl("--json", "help")):
        words = entry["command"].replace("IMSI", handset.imsi).replace("MEMBER", "sgsn-1")
        if words.startswith("show") and not any(
                each in words for each in ("BVCI", "sgsn-only", "sgw", "sigtran", "msc")):
            said += node.ctl(words) + node.ctl("--json", words)
    vector = handset.vector
    assert not any(key[:4].hex() in (said + node.log()).lower()
                   for key in (milenage.K, milenage.OPC, vector.ck, vector.ik, vector.kc))


def test_closed_access_refuses_a_stranger_and_open_access_asks_for_no_proof(core):
    node = core.member()
    stranger = Handset(core.bss(), 777)
    stranger.request_attach()
    assert stranger.expect(Gmm.ATTACH_REJECT)[2] == 7 and summary(node) == (0, 0)
    node.stop()
    node = core.member(source=ANYONE)
    stranger = Handset(core.bss(), 777)
    stranger.attach()
    assert stranger.vector is None and shown(node, stranger)["authentication"] == "none"


def test_combined_attach_in_a_network_with_a_three_digit_mnc_is_for_gprs_only(core):
    core.edit_pool('"001-01-1-1"', '"310-410-1-1"')
    core.member()
    area = bytes.fromhex("130014000101")
    accept = Handset(core.bss(cells={10: area + b"\0\1"})).attach(kind=3)
    assert (accept.area, accept.message[2], accept.ies[0x25]) == (area, 1, b"\x10")
    assert nri_of(accept.ptmsi) in (1, 8, 9, 10, 11)


def test_repeated_request_gets_one_procedure_and_one_ptmsi(core):
    node = core.member()
    handset = Handset(core.bss())
    handset.request_attach()
    challenge = handset.expect(Gmm.CHALLENGE)
    handset.request_attach()
    assert handset.expect(Gmm.CHALLENGE) == challenge
    handset.authenticate(challenge)
    accept = handset.expect(Gmm.ATTACH_ACCEPT)
    handset.request_attach()
    assert handset.accepted(Gmm.ATTACH_ACCEPT).message == accept
    assert (events(node)["attaches_accepted"], events(node)["requests_repeated"]) == (1, 2)


def test_two_handsets_with_one_random_tlli_each_get_their_own_answers(core):
    node = core.member()
    bss = core.bss()
    one, two, three, four = (Handset(bss, number, bvci)
                             for number, bvci in ((1, 10), (2, 11), (3, 12), (4, 12)))
    for each in (one, two, three, four):
        each.tlli = gb.random_tlli(99)
    for each in (one, two, three):
        each.request_attach()
    stale = three.expect(Gmm.CHALLENGE)
    # In one cell they cannot be told apart, so the later one takes the TLLI over.
    four.request_attach()
    challenge = four.expect(Gmm.CHALLENGE)
    if stale[3] != challenge[3]:
        three.sent[1] = 9
        three.authenticate(stale)
    four.authenticate(challenge)
    for each in (two, one, four):
        each.accepted(Gmm.ATTACH_ACCEPT)
    assert {row["imsi"]: int(row["ptmsi"], 16) for row in node.show("subscribers full all")} == {
        each.imsi: each.ptmsi for each in (one, two, four)}
    assert len({one.ptmsi, two.ptmsi, four.ptmsi}) == 3


def test_old_handset_gets_a_gsm_challenge_and_a_sim_may_answer_a_umts_one(core):
    node = core.member('ciphers = ["gea4", "gea3"]')
    bss = core.bss()
    old, with_sim = Handset(bss, offers=nas.RELEASE_98), Handset(bss, 2)
    old.attach()
    with_sim.request_attach()
    with_sim.authenticate(as_sim=True)
    assert with_sim.algorithm == 4
    with_sim.accepted(Gmm.ATTACH_ACCEPT)
    for each in (old, with_sim):
        row = shown(node, each)
        assert (each.autn, row["authentication"], row["cipher"]) == (None, "gsm", "gea3")


def test_wrong_answer_is_rejected_and_displaces_nobody(core):
    node, handset = core.attached()
    for number, answer in enumerate(["wrong key", "MAC failure"]):
        impostor = Handset(handset.bss)
        impostor.tlli = gb.random_tlli(50 + number)
        impostor.request_attach()
        if answer == "wrong key":
            impostor.authenticate(k=bytes(16), as_sim=True)
        else:
            impostor.expect(Gmm.CHALLENGE)
            impostor.send(nas.gmm(Gmm.CHALLENGE_FAILURE, b"\x14"))
        impostor.expect(Gmm.CHALLENGE_REJECT)
    assert events(node)["authentications_failed"] == 2
    assert int(shown(node, handset)["ptmsi"], 16) == handset.ptmsi


def test_card_that_is_ahead_is_resynchronised_once(core):
    node = core.member()
    handset = Handset(core.bss())
    handset.sqns = {0: 1 << 44}
    handset.request_attach()
    assert not handset.authenticate() and handset.authenticate()
    handset.accepted(Gmm.ATTACH_ACCEPT)
    handset.attach()
    assert events(node)["resynchronisations"] == 1 and handset.sqns[0] == (1 << 44) + 64


@pytest.mark.parametrize("ciphers, chosen", [
    ('["gea4", "gea3", "gea0"]', {nas.ALL_CIPHERS: 4, nas.GEA3_ONLY: 3, nas.NO_CIPHER: 0}),
    ('["gea3"]', {nas.ALL_CIPHERS: 3, nas.NO_CIPHER: None})])
def test_first_cipher_that_is_offered_protects_signalling_and_data(core, ciphers, chosen):
    node, ggsn, bss = core.member(f"ciphers = {ciphers}"), core.ggsn(), core.bss()
    for number, (offers, algorithm) in enumerate(chosen.items(), 1):
        handset = Handset(bss, number, offers=offers)
        handset.sent[1] = 77  # So that LLC is reset, and gets an IOV.
        if algorithm is None:
            handset.request_attach()
            assert handset.expect(Gmm.ATTACH_REJECT)[2] == 17
            continue
        handset.attach()
        handset.activate()
        assert (handset.algorithm, handset.resets) == (algorithm, 1) and handset.iov
        # Far enough for N(U) to wrap.
        for size in [84, 1400] * (130 if number == 1 else 1):
            handset.send_packet(packet(size))
            assert ggsn.packet()[1] == packet(size)
            ggsn.down(packet(size), number)
            assert handset.packet() == packet(size)
        if algorithm:
            handset.send(nas.gmm(Gmm.DETACH_REQUEST, b"\1"), clear=True)
            handset.send(b"\x65\0\0\0" + packet(), sapi=3, clear=True)
            assert handset.heard() == [] and ggsn.all_of(255) == []
    assert drops(node) == {"llc_unciphered": 2 * sum(map(bool, chosen.values()))}


def test_silence_is_asked_five_times_and_an_unconfirmed_ptmsi_stays_valid(core):
    node, bss = core.member("timers = { t3350 = 1, t3360 = 1, t3370 = 1 }"), core.bss()
    mute, nameless, incomplete = (Handset(bss, number) for number in (1, 2, 3))
    mute.request_attach()
    nameless.send(nas.attach_request(nas.tmsi(0xC0041234)))
    accept = incomplete.attach(complete=False)
    eventually(lambda: events(node).get("mobiles_silent") == 3)
    assert [each[1] for each in nameless.heard()] == [Gmm.IDENTITY_REQUEST] * 5
    assert mute.heard() == [mute.expect(Gmm.CHALLENGE)] * 5
    assert incomplete.heard() == [accept.message] * 4
    incomplete.messages.clear()
    assert node.show("subscribers summary")["arriving"] == 0 and summary(node) == (1, 0)
    assert incomplete.update(kind=3).ptmsi == 0


def test_stale_ptmsi_leads_to_an_identity_request_and_a_known_one_does_not(core):
    node, first = core.attached()
    for number, (identity, signature) in enumerate([(0x12345678, None), (first.ptmsi, b"abc"),
                                                    (first.ptmsi ^ 1, None)], 2):
        handset = Handset(first.bss, number)
        handset.send(nas.attach_request(nas.tmsi(identity), signature=signature))
        handset.identify()
        handset.accepted(Gmm.ATTACH_ACCEPT)
    before = first.ptmsi
    first.use(before & ~0x40000000)
    first.send(nas.attach_request(nas.tmsi(before), signature=first.signature))
    assert first.accepted(Gmm.ATTACH_ACCEPT).ptmsi != before and summary(node) == (4, 0)


def test_pdp_request_that_follows_the_accept_at_once_is_served(core):
    node, ggsn = core.member(), core.ggsn()
    handset = Handset(core.bss())
    handset.attach(complete=False)
    handset.activate()
    handset.send_packet(packet())
    assert ggsn.packet() == (1001, packet()) and shown(node, handset)["new_ptmsi"] is None


@pytest.mark.parametrize("role, outside", [("", 0), ("non_pooled_nri = 33", 33)])
def test_ptmsis_have_the_members_nris_but_not_for_a_bss_outside_the_pool(core, role, outside):
    core.member(role, "[[sgsn.bss]]\nnsei = 2\npooled = false")
    pooled, other = core.bss(), core.bss(nsei=2, cells={20: gb.cell(1, 1, 20)})
    assert {nri_of(Handset(pooled, number).attach().ptmsi)
            for number in range(1, 6)} == {1, 8, 9, 10, 11}
    assert nri_of(Handset(other, 6, 20).attach().ptmsi) == outside


def test_neither_ptmsis_nor_sequence_numbers_come_again_after_a_crash(core, tmp_path):
    core.edit_pool("nri_length = 6", "nri_length = 10")
    crowd, given = None, []
    for _ in range(2):
        node = core.member()
        crowd = crowd or core.sim("bss", bss=f"{BSS_B}:23000", to=f"{SGSN1}:23000", mobiles=100,
                                  nri_length=10, patience=1000)
        assert crowd.do("attach")["attached_by_nri"] == {nri: 20 for nri in "1 8 9 10 11".split()}
        given += [row["ptmsi"] for row in node.show("subscribers full all")]
        assert "resynchronisations" not in events(node)
        stored = tmp_path / "sgsn-1.state" / "ptmsis.json"
        eventually(lambda: stored.exists() and len(json.loads(stored.read_text())["spaces"]) == 5)
        node.stop(signal.SIGKILL)
    assert len(set(given) - {None}) == len(given) - given.count(None) > 190


def test_attaches_beyond_the_rate_or_the_capacity_are_rejected_with_congestion(core):
    node = core.member("attach_rate = 20", "[capacity]\nsubscribers = 30", source=ANYONE)
    crowd = core.sim("bss", bss=f"{BSS_B}:23000", to=f"{SGSN1}:23000", mobiles=200)
    outcome = crowd.ask("attach")
    assert outcome["failures"] == {"gmm_attach_reject, cause 22": outcome["failed"]}
    assert 0 < outcome["succeeded"] <= 30 and events(node)["requests_throttled"] > 100
    node.config.write_text(node.config.read_text().replace("attach_rate = 20", ""))
    node.ctl("reload")
    crowd.ask("attach")
    assert summary(node) == (30, 0) and drops(node)["sgsn_busy"] >= 170


def test_faulty_messages_get_a_cause_or_a_counter(core):
    node, handset = core.attached()
    assert handset.ask(nas.gmm(0x3F), Gmm.STATUS)[2] == 97
    handset.send(nas.gmm(Gmm.IDENTITY_RESPONSE, nas.lv(nas.imsi(handset.imsi))))
    handset.send(b"\x05")
    handset.send(b"\1\2\3", sapi=7)
    frame = handset.frame(b"")
    for each in (frame, frame, frame[:-1] + bytes([frame[-1] ^ 1])):
        handset.send_frame(each)
    stranger = Handset(handset.bss, 2)
    assert stranger.ask(nas.attach_request(nas.imsi(stranger.imsi))[:9], Gmm.ATTACH_REJECT)[2] == 96
    # The stranger has answered the reset of its LLC.
    assert stranger.heard() == [] and drops(node) == {
        "nas_malformed": 3, "nas_unexpected": 1, "llc_unsupported": 1, "llc_duplicate": 1,
        "llc_corrupt": 1, "unknown_mobile": 1}
    assert summary(node) == (1, 0)
