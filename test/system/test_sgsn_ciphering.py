"""Ciphered links: the default, bursts, frames that only show presence, and lost counts."""

import os
import random
import signal
import socket
import time
from contextlib import contextmanager

import gb
import nas
import pytest
from gb_lab import drops
from gb_peers import BSS_A
from handset import Handset
from helpers import SGSN1, eventually
from iu_lab import Ue
from lab import gtp, network
from lab.capture import write_pcap
from nas import Gmm, Sm
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from sgsn_lab import ANYONE, events, lose_contact, packet, shown, signalled

N201_OF_1520 = b"\x16\x05\xf0"
SO_RCVBUFFORCE = 33


def connected_handset(bss, number, **options):
    handset = Handset(bss, number, **options)
    handset.attach()
    handset.activate()
    return handset


@contextmanager
def all_at_once(node):
    """What is sent meanwhile waits in the node's queue, and so comes in full bursts."""
    node.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        node.process.send_signal(signal.SIGCONT)


def test_default_is_gea4_then_gea3_and_a_mobile_with_neither_is_refused_with_the_remedy(core):
    node, bss = core.member(), core.bss()
    for number, (offers, algorithm) in enumerate([(nas.ALL_CIPHERS, 4), (nas.GEA3_ONLY, 3)], 1):
        handset = Handset(bss, number, offers=offers)
        handset.attach()
        assert handset.algorithm == algorithm
    old = Handset(bss, 3, offers=nas.NO_CIPHER)
    old.request_attach()
    assert old.expect(Gmm.ATTACH_REJECT)[2] == 17 and events(node)["mobiles_without_cipher"] == 1
    [line] = [line for line in node.log().splitlines() if old.imsi in line]
    assert 'add "gea0"' in line

    node.config.write_text(node.config.read_text().replace(
        "[sgsn]", '[sgsn]\nciphers = ["gea4", "gea3", "gea0"]'))
    node.ask("reload")
    old = Handset(bss, 3, offers=nas.NO_CIPHER)
    old.attach()
    assert old.algorithm == 0


def test_accept_all_stays_clear(core):
    node, handset, ggsn = core.connected(source=ANYONE)
    handset.send_packet(packet())
    assert ggsn.packet()[1] == packet() and shown(node, handset)["cipher"] == "gea0"


def exchange_bursts(core, level, workers):
    ggsn = core.ggsn()
    node, bss = core.member(node=f'simd = "{level}"\nworkers = {workers}'), core.bss()
    for each in (*ggsn.sockets, *bss.sockets):
        each.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE if os.getuid() == 0 else socket.SO_RCVBUF,
                        8 << 20)
    handsets = [connected_handset(bss, number, offers=[nas.ALL_CIPHERS, nas.GEA3_ONLY][number % 2])
                for number in range(1, 7)]
    # These have whole packets in a frame, and the others up to four segments.
    for handset in handsets[:3]:
        handset.send_unnumbered(3, 0xFB, N201_OF_1520)
        handset.next_of(handset.unnumbered)
    handsets[0].send_packet(packet())
    ggsn.down(ggsn.packet()[1])
    assert handsets[0].packet() == packet()

    chance = random.Random(1)
    for count in (3, 20, 200):
        load = [(chance.randrange(6), packet(chance.randint(40, 1500 if each % 4 else 90), each))
                for each in range(count)]
        with all_at_once(node):
            for index, content in load:
                handsets[index].send_packet(content, room=1516 if index < 3 else 496)
                ggsn.down(content, index + 1)
        uplink = [ggsn.packet() for _ in load]
        for index, handset in enumerate(handsets):
            own = [content for each, content in load if each == index]
            assert [content for teid, content in uplink if teid == 1001 + index] == own
            assert [handset.packet() for _ in own] == own
    assert drops(node) == {}


@pytest.mark.release_only
@pytest.mark.parametrize("level", ["baseline", "avx2", "avx512"])
def test_each_kernel_of_the_release_build_ciphers_bursts_as_libosmogsm_does(core, level):
    exchange_bursts(core, level, 1)


@pytest.mark.threads
def test_two_workers_cipher_bursts_and_keep_each_mobiles_order(core):
    exchange_bursts(core, "avx512", 2)


@pytest.mark.parametrize("sapi", [1, 3, 7])
def test_unciphered_empty_frame_answers_paging_and_tells_a_new_cell(core, sapi):
    node, handset, ggsn = core.connected()
    lose_contact(handset)
    ggsn.down(packet())
    eventually(lambda: signalled(handset.bss, gb.PAGING_PS))
    handset.send(sapi=sapi, clear=True)
    assert handset.packet() == packet()

    handset.bvci = 11
    handset.send(sapi=sapi, clear=True)
    eventually(lambda: signalled(handset.bss, gb.FLUSH))
    ggsn.down(packet())
    assert handset.packet() == packet()
    assert drops(node) == {} and events(node)["empty_frames"] == 2


@pytest.mark.parametrize("sapi", [1, 3])
def test_link_outlasts_more_unciphered_frames_than_a_sequence_number_counts(core, sapi):
    node, handset, ggsn = core.connected()
    for _ in range(11):
        for _ in range(100):
            handset.send(sapi=sapi, clear=True)
        handset.bss.flush()
    handset.send_packet(packet())
    assert ggsn.packet()[1] == packet()
    handset.ask(nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24"), Sm.DEACTIVATE_ACCEPT)
    assert drops(node) == {} and handset.resets == 0


def test_uplink_is_heard_again_after_a_long_run_of_lost_frames(core):
    node, handset, ggsn = core.connected()
    handset.sent[3] += 1200
    for number in range(4):
        handset.send_packet(packet(number=number))
        handset.bss.flush()
    assert [ggsn.packet()[1] for _ in range(3)] == [packet(number=each) for each in (1, 2, 3)]
    assert drops(node) == {"llc_corrupt": 1}


def miss_downlink(handset, ggsn):
    """It misses 600 frames, and turns up in another cell."""
    for _ in range(12):
        for _ in range(50):
            ggsn.down(packet())
        handset.bss.take(50)
    handset.bvci = 11
    handset.send_packet(packet())


def test_mobile_that_has_missed_too_much_downlink_to_follow_its_count_gets_a_reset(core):
    node, handset, ggsn = core.connected()
    miss_downlink(handset, ggsn)
    eventually(lambda: handset.listen(lambda: handset.resets == 1))
    ggsn.down(packet(number=2))
    assert handset.packet() == packet(number=2) and events(node)["links_repaired"] == 1


def test_reset_that_never_arrives_is_sent_again_at_the_mobiles_next_frame(core):
    node, handset, ggsn = core.connected("timers.t200 = 1")
    miss_downlink(handset, ggsn)
    handset.bss.take(3)
    assert ggsn.packet()[1] == packet()
    eventually(lambda: handset.send_packet(packet(number=2))
               or handset.listen(lambda: handset.resets == 1))
    handset.ask(nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24"), Sm.DEACTIVATE_ACCEPT)
    assert events(node)["links_repaired"] == 2


def test_corrupt_frames_disturb_no_link_that_is_not_in_doubt(core):
    node, handset, ggsn = core.connected()
    for _ in range(6):
        for _ in range(100):
            handset.send(clear=True)
        handset.bss.flush()
    for sapi in (1, 3):
        handset.send_frame(handset.frame(bytes(8), sapi)[:-3] + bytes(3))
    assert handset.heard() == [] and drops(node) == {"llc_corrupt": 2}
    handset.ask(nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24"), Sm.DEACTIVATE_ACCEPT)
    assert handset.resets == 0 and "links_repaired" not in events(node)


def test_cipher_is_one_that_the_cards_present_mobile_offers(core):
    _, handset, _ = core.connected()
    other = Handset(handset.bss, offers=nas.GEA3_ONLY)
    other.tlli, other.sqns = handset.ptmsi, handset.sqns
    other.attach()
    assert other.algorithm == 3
    other.update(key=7, more=b"\x31" + nas.lv(nas.ALL_CIPHERS))
    assert other.algorithm == 4


def test_mobile_without_a_cipher_that_comes_from_iu_is_told_so(core, utran):
    node, rnc = utran.member()
    mobile = Ue(rnc)
    mobile.offers = nas.NO_CIPHER
    mobile.attach_on_iu()
    mobile.rest()
    mobile.rnc, mobile.bss = None, core.bss()
    mobile.request_update()
    assert mobile.expect(Gmm.RAU_REJECT)[2] == 17 and events(node)["mobiles_without_cipher"] == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_supervision_and_signalling_go_on_while_data_saturates_a_worker(core, tmp_path, workers):
    """The flood is of duplicates, which cost their cipher and are sent nowhere."""
    core.judged = False
    node, handset, ggsn = core.connected(node=f'simd = "baseline"\nworkers = {workers}')
    for recorder, _ in core.recorders.values():
        recorder.stop()
    core.recorders = {}
    bss = handset.bss
    [frame] = handset.frames_of(packet(1400), room=1400)
    write_pcap(tmp_path / "flood.pcap", [(0, bytes(
        Ether(src="02:00:00:00:00:77", dst=network.mac_of("sgsn1")) / IP(src=BSS_A, dst=SGSN1)
        / UDP(sport=bss.endpoints[0][1], dport=23000)
        / (b"\0\0\0\x0a" + gb.uplink(handset.tlli, bss.cells[10], frame))))])
    network.plug_in("flood0")
    load = core.sim("load", device="net_af_packet0,iface=flood0")
    # The rate ends at two to four times what this build and machine carry.
    for rate in (2500 << step for step in range(10)):
        is_saturated = "user_data_shed" in drops(node)
        load.ask(f"send {tmp_path / 'flood.pcap'} {rate}")
        time.sleep(1)
        if is_saturated:
            break
        load.ask("stop")
    assert is_saturated

    before = bss.alive_acks
    for _ in range(30):
        bss.send_ns(bytes([gb.Ns.ALIVE]))
        ggsn.send(gtp.ECHO_REQUEST)
        handset.send(nas.gmm(0x7F))
        time.sleep(0.03)
    # A full queue would let fewer than half of them in. Other tests take the processors too.
    eventually(lambda: min(bss.alive_acks - before, len(ggsn.all_of(gtp.ECHO_REQUEST + 1))) >= 20)
    handset.expect(Gmm.STATUS)
    eventually(lambda: handset.listen(lambda: len(handset.messages) >= 20))
