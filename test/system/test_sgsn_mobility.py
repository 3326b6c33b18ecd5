"""Updates, detach, paging, suspension, LLC and flow control inside one member."""

import time

import gb
import nas
import pytest
from gb_lab import drops
from gn_peers import DELETE, OUTSIDER, RIM_RELAY
from handset import DM, NULL, SABM, XID, Handset
from helpers import eventually
from lab.gtp import Ie1
from nas import Gmm, Sm
from sgsn_lab import events, lose_contact, packet, shown, signalled, summary

PERIODIC = 3


def test_handset_that_is_unknown_has_its_llc_reset_before_the_reject(core):
    node, bss = core.member(), core.bss()
    for number, area, cause in ((1, gb.area(1, 1), 10), (2, gb.area(9, 9), 9)):
        handset = Handset(bss, number)
        handset.ptmsi = handset.tlli = gb.local(1, number)
        handset.area, handset.seen[1] = area, {0, 1, 2}
        handset.request_update()
        assert handset.expect(Gmm.RAU_REJECT)[2] == cause and handset.resets == 1
    # Data and a PDP request from a stranger make it attach again.
    handset.use(handset.ptmsi)
    for send in (lambda: handset.send_packet(packet()),
                 lambda: handset.send(nas.activate_request())):
        send()
        assert handset.expect(Gmm.DETACH_REQUEST)[2] == 1
    assert summary(node) == (0, 0)


def test_identity_from_the_offload_slice_gets_an_answer_only_to_a_request(core):
    core.member()
    handset = Handset(core.bss())
    handset.tlli = 0xFC001234
    handset.send(nas.gmm(Gmm.RAU_COMPLETE))
    handset.send_packet(packet())
    assert handset.heard() == []
    handset.attach()


def test_periodic_update_keeps_the_ptmsi_and_a_new_area_gives_another(core):
    node, handset, ggsn = core.connected()
    first, vector = handset.ptmsi, handset.vector
    accept = handset.update(kind=PERIODIC)
    assert (accept.ptmsi, accept.ies[0x32]) == (0, b"\x20\0")
    accept = handset.update(12, complete=False)
    row = shown(node, handset)
    assert (row["ptmsi"], row["new_ptmsi"]) == (f"{first:#x}", f"{accept.ptmsi:#x}")
    # Data under the new TLLI confirms it, and is not lost.
    handset.send_packet(packet())
    assert ggsn.packet()[1] == packet()
    ggsn.down(packet())
    assert handset.packet() == packet() and gb.mobile_of(handset.last_pdu) == accept.ptmsi
    assert (shown(node, handset)["rai"], handset.vector) == ("001-01-2-5", vector)
    # A context that the mobile no longer has goes.
    assert handset.update(kind=PERIODIC, more=b"\x32\x02\0\0").ies[0x32] == b"\0\0"
    assert ggsn.expect(DELETE) and summary(node) == (1, 0)


def test_lost_accept_leaves_the_old_ptmsi_valid(core):
    _, handset = core.attached()
    handset.request_update(12)
    lost = nas.read_accept(handset.expect(Gmm.RAU_ACCEPT))
    assert handset.update(10).ptmsi == lost.ptmsi


@pytest.mark.parametrize("bvci", [10, 12], ids=["periodic", "with a new P-TMSI"])
def test_mobile_that_cannot_decipher_its_accepts_has_its_llc_reset(core, bvci):
    _, handset = core.attached('ciphers = "gea3"')
    handset.iov ^= 1
    for _ in range(2):
        handset.request_update(bvci, kind=PERIODIC * (bvci == 10))
        eventually(lambda: handset.bss.inbox)
        handset.bss.flush()
        handset.bss.inbox.clear()
    handset.update(bvci, kind=PERIODIC * (bvci == 10))
    assert handset.resets == 1


def test_copy_of_a_request_and_a_frame_under_a_foreign_tlli_end_nothing(core):
    node, handset = core.attached()
    frame = handset.frame(nas.rau_request(handset.area, handset.signature, handset.key_sequence,
                                          kind=PERIODIC))
    for _ in range(2):
        handset.send_frame(frame)
    handset.expect(Gmm.RAU_ACCEPT)
    handset.use(handset.ptmsi & ~0x40000000)
    handset.send()
    assert handset.heard() == [] and handset.resets == 0 and summary(node) == (1, 0)


def test_update_with_a_wrong_old_area_or_signature_proves_nothing(core):
    node, handset = core.attached()
    other = Handset(handset.bss, 2, 12)
    other.ptmsi, other.area = handset.ptmsi, gb.area(2, 9)
    other.request_update()
    assert other.expect(Gmm.RAU_REJECT)[2] == 9
    vector = handset.vector
    handset.update(kind=PERIODIC, signature=b"bad")
    assert handset.vector is not vector and summary(node) == (1, 0)


def test_mobile_with_a_stale_ptmsi_keeps_its_card_and_gets_nothing_of_the_holders(core):
    _, holder, ggsn = core.connected("timers.t200 = 1")
    other = Handset(holder.bss, 2, 12)
    other.ptmsi, other.area, other.signature = holder.ptmsi, holder.area, b"old"
    other.request_update()
    challenge = other.expect(Gmm.CHALLENGE)
    ggsn.down(packet())
    other.authenticate(challenge, k=bytes(16), as_sim=True)
    assert other.expect(Gmm.RAU_REJECT)[2] == 9 and other.heard() == []
    assert holder.packet() == packet()


def test_update_during_identification_ends_the_attach(core):
    node = core.member()
    handset = Handset(core.bss())
    handset.ptmsi, handset.area = gb.local(1), gb.area(1, 1)
    handset.tlli = gb.foreign(1)
    handset.ask(nas.attach_request(nas.tmsi(handset.ptmsi)), Gmm.IDENTITY_REQUEST)
    handset.request_update()
    handset.expect(Gmm.RAU_REJECT)
    assert node.show("subscribers summary")["arriving"] == 0


@pytest.mark.threads
def test_downlink_follows_a_cell_change_and_the_old_cell_is_flushed(core):
    node, handset, ggsn = core.connected(node="workers = 2")
    for bvci, tell in ((11, lambda: handset.send_packet(packet())), (10, handset.send),
                       (11, lambda: handset.send_unnumbered(1, NULL)), (12, handset.update)):
        before, tlli, handset.bvci = handset.bvci, handset.tlli, bvci
        tell()
        assert eventually(lambda: signalled(handset.bss, gb.FLUSH)) == [gb.pdu(
            gb.FLUSH, gb.tlli(tlli), gb.bvci(before), gb.bvci(bvci) if bvci != 12 else b"")]
        assert shown(node, handset)["cell"].endswith(f"-{bvci}")
        ggsn.down(packet(number=bvci))
        assert handset.packet() == packet(number=bvci)


@pytest.mark.parametrize("power_off", [False, True])
def test_detach_is_accepted_unless_the_power_is_off_known_or_not(core, power_off):
    node, handset, ggsn = core.connected()
    for _ in ("known", "unknown"):
        handset.send(nas.gmm(Gmm.DETACH_REQUEST, bytes([1 | power_off << 3])))
        assert power_off or handset.expect(Gmm.DETACH_ACCEPT)
        assert handset.heard() == [] and summary(node) == (0, 0)
        handset.algorithm = 0
    assert ggsn.expect(DELETE)[Ie1.NSAPI] == b"\5" and ggsn.contexts == {}


def test_operator_reallocates_and_detaches_and_silence_does_not_stop_it(core):
    node, handset, ggsn = core.connected("timers.t3322 = 1")
    before = handset.ptmsi
    node.ctl("subscriber", handset.imsi, "reallocate")
    assert handset.accepted(Gmm.REALLOCATION_COMMAND).ptmsi != before
    assert int(shown(node, handset)["ptmsi"], 16) == handset.ptmsi
    node.ctl("subscriber", handset.imsi, "reattach")
    assert handset.expect(Gmm.DETACH_REQUEST)[2:] == b"\1" and ggsn.expect(DELETE)
    handset.send(nas.gmm(Gmm.DETACH_ACCEPT))
    handset.attach()
    node.ctl("subscriber", handset.imsi, "detach")
    eventually(lambda: events(node).get("mobiles_silent"))
    assert handset.heard() == [nas.gmm(Gmm.DETACH_REQUEST, b"\2")] * 5
    assert "is not attached here" in node.try_ctl("subscriber", handset.imsi, "detach").stderr


def test_mobiles_out_of_coverage_leave_room_for_anothers_downlink(core):
    node, ggsn, bss = core.member(), core.ggsn(), core.bss()
    *absent, idle = handsets = [Handset(bss, number) for number in range(1, 10)]
    for each in handsets:
        each.attach()
        each.activate()
        lose_contact(each)
    for own in range(1, len(absent) + 1):
        for _ in range(64):
            ggsn.down(packet(), own)
        eventually(lambda: events(node).get("user_packets_buffered") == 64 * own)
    for number in range(3):
        ggsn.down(packet(number=number), len(handsets))
    eventually(lambda: drops(node) == {"buffer_full": 3})
    idle.send()
    assert [idle.packet() for _ in range(3)] == [packet(number=each) for each in range(3)]


def test_standby_mobile_is_paged_and_a_lost_one_is_given_up(core):
    node, handset, ggsn = core.connected(
        "buffer_packets = 3\ntimers = { t3312 = 4, t3313 = 1, t3314 = 2, mobile_reachable = 6 }")
    eventually(lambda: shown(node, handset)["state"] == "standby")
    time.sleep(0.05)  # A worker's clock may be a tick behind.
    for number in range(5):
        ggsn.down(packet(number=number))
    paging = eventually(lambda: signalled(handset.bss, gb.PAGING_PS))[0]
    assert [gb.value(paging, kind) for kind in (0x0D, 0x1B, 0x20)] == [
        nas.imsi(handset.imsi), gb.area(1, 1), handset.ptmsi.to_bytes(4, "big")]
    eventually(lambda: drops(node) == {"buffer_full": 2})
    handset.bvci = 11
    handset.send_unnumbered(1, NULL)
    assert handset.heard() == []
    handset.send()
    assert [handset.packet() for _ in range(3)] == [packet(number=each) for each in range(3)]

    lose_contact(handset)
    signalled(handset.bss, gb.PAGING_PS)
    ggsn.down(packet())
    eventually(lambda: summary(node) == (0, 0))
    assert len(signalled(handset.bss, gb.PAGING_PS)) == 3 and ggsn.expect(DELETE)
    assert events(node)["implicit_detaches"] == 1 and drops(node)["buffer_expired"] == 1


def test_signalling_waits_for_the_answer_to_paging(core):
    node, handset, _ = core.connected()
    lose_contact(handset)
    node.ctl("subscriber", handset.imsi, "deactivate 5")
    assert len(signalled(handset.bss, gb.PAGING_PS)) == 1 and handset.heard() == []
    assert handset.ask(b"", Sm.DEACTIVATE_REQUEST)[2] == 36


@pytest.mark.parametrize("resumption", ["directly", "by an update"])
def test_suspended_mobile_is_not_paged_until_it_resumes(core, resumption):
    node, handset, ggsn = core.connected()
    bss, mobile = handset.bss, gb.tlli(handset.tlli) + gb.routing_area(1, 1)
    bss.send(0, gb.pdu(gb.SUSPEND, gb.tlli(gb.local(1)), gb.routing_area(1, 1)))
    bss.send(0, gb.pdu(gb.SUSPEND, mobile))
    assert [pdu[0] for _, pdu in bss.take(2)] == [gb.SUSPEND_NACK, gb.SUSPEND_ACK]
    assert shown(node, handset)["state"] == "suspended"
    ggsn.down(packet())
    eventually(lambda: events(node).get("user_packets_buffered"))
    assert handset.heard() == bss.inbox == []
    if resumption == "directly":
        bss.send(0, gb.pdu(gb.RESUME, mobile, gb.ie(0x1D, 0, 1)))
        assert eventually(lambda: signalled(bss, gb.RESUME_ACK)) == [gb.pdu(gb.RESUME_ACK, mobile)]
        eventually(lambda: signalled(bss, gb.PAGING_PS))
        handset.send()
    else:
        handset.update()
    assert handset.packet() == packet()


def test_acknowledged_llc_is_refused_and_xid_sets_the_frame_size_but_no_compression(core):
    _, handset, ggsn = core.connected()
    handset.send_unnumbered(3, SABM)
    assert handset.next_of(handset.unnumbered) == bytes([3, DM])
    ggsn.down(packet(1500))
    assert handset.packet() == packet(1500) and handset.sizes == [500, 499, 499, 15]
    n201_u, rfc_1144 = bytes.fromhex("160320"), bytes.fromhex("0207800004100020" "0f")
    handset.send_unnumbered(3, XID, n201_u + bytes([0xAC, len(rfc_1144) << 2]) + rfc_1144)
    assert handset.next_of(handset.unnumbered) == bytes([3, XID]) + n201_u + bytes.fromhex(
        "ac18" "020400020000")
    ggsn.down(packet(1500))
    assert handset.packet() == packet(1500) and handset.sizes == [800, 707]


def test_downlink_keeps_to_the_buckets_of_the_cell_and_of_the_mobile(core):
    node, handset, ggsn = core.connected()
    bss, other = handset.bss, Handset(handset.bss, 2)
    other.attach()
    other.activate()

    def limit_mobile(size, rate):
        bss.send(10, gb.pdu(gb.FLOW_MS, gb.tlli(handset.tlli), gb.ie(gb.TAG, 1, 1),
                            gb.ie(0x12, size, 2), gb.ie(3, rate, 2)))
        assert eventually(lambda: signalled(bss, gb.FLOW_MS_ACK))

    def passed(waiting):
        for number in range(5):
            ggsn.down(packet(400, number))
        eventually(lambda: events(node).get("user_packets_buffered") == waiting)
        return len(handset.heard())

    # 1,000 octets that leak at 100 bit/s hold two frames of 410.
    limit_mobile(10, 1)
    assert passed(3) == 2
    ggsn.down(packet(), 2)
    assert other.packet() == packet()
    bss.ask(gb.flow_control(1, 100, 0), 10)
    limit_mobile(1000, 1000)
    assert passed(8) == 2
    bss.ask(gb.flow_control(2, 100, 1000), 10)
    limit_mobile(1000, 65535)
    assert [handset.packet() for _ in range(10)] == [packet(400, each % 5) for each in range(10)]


def test_bss_gets_the_radio_capability_that_it_asks_for(core):
    _, handset = core.attached()
    for tlli, capability in ((handset.tlli, nas.RADIO), (gb.local(1), None)):
        handset.bss.send(10, gb.pdu(gb.RA_CAPABILITY_UPDATE, gb.tlli(tlli), gb.ie(gb.TAG, 5, 1)))
        assert gb.value(handset.bss.take()[0][1], 0x13) == capability


def test_rim_goes_to_a_cell_here_or_by_gn_to_the_peer_with_its_area_or_rnc(core):
    core.member("", f'[[sgsn.peer]]\nrai = "001-01-7-*"\ngn = "{OUTSIDER}"\n'
                    f'[[sgsn.peer]]\nrnc_id = 300\ngn = "{OUTSIDER}"')
    peer, one = core.outsider(), core.bss()
    two = core.bss(nsei=2, cells={20: gb.cell(2, 6, 20)})
    message = gb.rim(gb.RIM[1], two.cells[20], one.cells[10])
    one.send(0, message)
    assert two.take() == [(0, message)]
    peer.send(RIM_RELAY, (Ie1.RAN_CONTAINER, message))
    assert two.take() == [(0, message)]
    for destination in (gb.cell(7, 1, 1), b"\1" + gb.cell(8, 1, 300)):
        message = gb.rim(gb.RIM[1], destination, one.cells[10])
        one.send(0, message)
        assert peer.expect(RIM_RELAY)[Ie1.RAN_CONTAINER] == message
    one.send(0, gb.rim(gb.RIM[1], gb.cell(8, 1, 1), one.cells[10]))
    assert one.take()[0][1][0] == gb.STATUS
