"""PDP contexts as EPS bearers, from their activation to their end."""

import gb
import nas
import pytest
from gn_peers import GtpPeer
from helpers import SGSN1, eventually
from lab import gtp2
from lab.gtp2 import Ie, Type
from nas import Gmm, Sm
from s4_lab import MME, PGW, SGW, STATIC, bearers, pagings, received, secondary_request, tft
from sgsn_lab import QUICK_GTP, events, lose_contact, packet, summary
from sgw_lab import SGW_U, held
from tshark import fields
from web import metrics

DEACTIVATE = nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24")


@pytest.mark.threads
def test_default_and_dedicated_bearers_carry_data_and_end_from_the_mobile(s4, tmp_path,
                                                                          monkeypatch):
    monkeypatch.setenv("TZ", "NST3:30")
    s4.subscribe(qci=7, arp=3, apn_ambr_ul=128, apn_ambr_dl=42000)
    node, handset = s4.connected(node="workers = 2", more=STATIC + "\n[http]")
    s4.add_secondary(handset)
    assert len({s4.exchange_data(handset, ebi) for ebi in (5, 6)}) == 2
    assert bearers(node, handset) == {
        5: {"sgw": SGW, "pgw": PGW, "qci": 7, "arp": 3, "maximum": None, "guaranteed": None,
            "apn_ambr": {"up_kbps": 128, "down_kbps": 42000}, "packet_filters": 0,
            "bearer_control": None},
        6: {"sgw": SGW, "qci": 1, "arp": 9, "linked_nsapi": 5, "packet_filters": 1,
            **dict.fromkeys(["maximum", "guaranteed"], {"up_kbps": 32, "down_kbps": 32})}}
    assert [(each["address"], each["pdp_contexts"]) for each in node.show("sgws")] == [(SGW, 2)]
    assert metrics()[f's4_gateway_pdp_contexts{{address="{SGW}"}}'] == 2

    for request, cause in ((secondary_request(7, b""), 46), (secondary_request(7, b"\x21"), 42),
                           (secondary_request(7, tft(1, 1, 1)), 45),
                           (secondary_request(7, tft(1, 1), linked=4), 43)):
        assert handset.ask(request, Sm.SECONDARY_REJECT)[2] == cause
    handset.ask(nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24", transaction=1), Sm.DEACTIVATE_ACCEPT)
    s4.pgw.expect(Type.DELETE_BEARER_RESPONSE, gtp2.ACCEPTED)
    s4.add_secondary(handset)
    handset.activate("other", nsapi=8, address=nas.DUAL)
    assert s4.sgw.show("sgw summary")["sessions"] == 2 and summary(node) == (1, 3)
    handset.ask(DEACTIVATE, Sm.DEACTIVATE_ACCEPT)
    assert list(bearers(node, handset)) == [8] and len(s4.pgw.sessions) == 1
    handset.ask(nas.gmm(Gmm.DETACH_REQUEST, b"\1"), Gmm.DETACH_ACCEPT)
    eventually(lambda: held(s4.sgw) == (0, 0, 0) and not s4.pgw.sessions)

    s4.core.capture()
    creation, second = fields(
        tmp_path / "sent.pcap", "gtpv2.pdn_type", "gtpv2.daf", "e212.imsi", "gtpv2.apn",
        "gtpv2.rat_type", "gtpv2.f_teid_interface_type", "gtpv2.bearer_qos_label_qci",
        "gtpv2.bearer_qos_pl", "gtpv2.ambr_down", "gtpv2.uli_cgi_ci",
        where=f"gtpv2.message_type == 32 && ip.src == {SGSN1}")
    assert creation == ("1,1", "", handset.imsi, "internet.mnc001.mcc001.gprs", "2", "17,7,15", "7",
                        "3", "42000", "10") and second[:2] == ("3,3", "1")
    assert fields(tmp_path / "sent.pcap", "gsm_a.dtap.timezone",
                  where=f"gtpv2.message_type == 32 && ip.src == {SGSN1}")[0] == ("0x0e",)
    assert s4.asked(Type.CREATE_SESSION_REQUEST)[0].ies.get(114) == b"\x49\0"
    accepts = fields(tmp_path / "sent.pcap", *(f"gsm_a.gm.sm.{name}" for name in (
        "qos.traffic_cls", "qos.traff_hdl_pri", "qos.source_stat_desc", "qos.max_bitrate_upl",
        "qos.max_bitrate_downl_ext", "qos.guar_bitrate_downl", "cause_2")),
        where="gsm_a.dtap.msg_sm_type in {0x42, 0x4e}")
    assert accepts[:2] == [("3", "2", "0", "72", "100", "255", ""),
                           ("1", "3", "1", "32", "", "32", "")]
    assert accepts[-1][-1] == "50"


def test_pgw_creates_and_deletes_bearers(s4):
    node, handset = s4.connected("timers.t3385 = 1")
    offer = [Ie(gtp2.TFT, tft(1, 6)), gtp2.qos(2, 1, 32)]
    s4.pgw.offer(s4.teid, *offer)
    handset.expect(Sm.NETWORK_SECONDARY)
    handset.send(nas.sm(Sm.NETWORK_SECONDARY_REJECT, b"\x2c", transaction=8))
    s4.pgw.expect(Type.CREATE_BEARER_RESPONSE, 76)

    for nsapi in (7, 9):
        uplink = s4.pgw.offer(s4.teid, *offer)
        request = handset.expect(Sm.NETWORK_SECONDARY)
        assert request.endswith(b"\1\x80\x36" + nas.lv(tft(1, 6)))
        handset.ask(secondary_request(nsapi, b"", transaction=8 | request[0] >> 4),
                    Sm.SECONDARY_ACCEPT)
        s4.pgw.expect(Type.CREATE_BEARER_RESPONSE, gtp2.ACCEPTED)
        assert s4.exchange_data(handset, nsapi) == uplink.teid

    s4.pgw.push(s4.teid, Type.DELETE_BEARER_REQUEST, gtp2.ebi(7, 1))
    s4.pgw.expect(Type.DELETE_BEARER_RESPONSE, gtp2.ACCEPTED)
    assert handset.expect(Sm.DEACTIVATE_REQUEST) == bytes([0x0A, 0x46, 36])
    handset.send(nas.sm(Sm.DEACTIVATE_ACCEPT, transaction=8))
    s4.pgw.push(s4.teid, Type.DELETE_BEARER_REQUEST, gtp2.ebi(5), gtp2.cause(8))
    s4.pgw.expect(Type.DELETE_BEARER_RESPONSE, gtp2.ACCEPTED)
    assert handset.expect(Sm.DEACTIVATE_REQUEST) == bytes([0x8A, 0x46, 39, 0x91])
    handset.send(nas.sm(Sm.DEACTIVATE_ACCEPT))
    eventually(lambda: not bearers(node, handset) and held(s4.sgw) == (0, 0, 0))

    handset.activate()
    s4.add_secondary(handset)
    node.ctl("subscriber", handset.imsi, "deactivate 5")
    assert handset.expect(Sm.DEACTIVATE_REQUEST)[2:] == bytes([36, 0x91])
    eventually(lambda: held(s4.sgw) == (0, 0, 0))


def test_idle_mobile_is_paged_for_a_notification_and_a_suspended_one_is_not(s4):
    node, handset = s4.connected("timers.t3313 = 1")
    bss = handset.bss

    def fall_idle(count):
        lose_contact(handset)
        eventually(lambda: received(node, "release_access_bearers_response") == count)

    fall_idle(1)
    for number in range(3):
        s4.down(packet(number=number))
    eventually(lambda: pagings(bss))
    handset.send()
    assert [handset.packet() for _ in range(3)] == [packet(number=each) for each in range(3)]

    fall_idle(2)
    s4.down(packet())
    eventually(lambda: received(s4.sgw, "downlink_data_notification_failure_indication"))
    assert pagings(bss) == 3 and received(node, "downlink_data_notification") == 2
    handset.send_packet(packet())
    s4.pgw.user.receive()
    eventually(lambda: received(node, "modify_bearer_response") == 2)
    s4.exchange_data(handset)

    mobile = gb.tlli(handset.tlli) + gb.routing_area(1, 1)
    for count, resume in enumerate((lambda: bss.send(0,
                                                     gb.pdu(gb.RESUME, mobile, gb.ie(0x1D, 0, 1))),
                                    handset.update), 1):
        bss.send(0, gb.pdu(gb.SUSPEND, mobile))
        eventually(lambda: received(node, "suspend_acknowledge") == count)
        s4.down(packet(number=9))
        s4.pgw.update(s4.teid, 5, gtp2.qos(qci=6))
        s4.pgw.expect(Type.UPDATE_BEARER_RESPONSE, 102)
        assert pagings(bss) == 0
        resume()
        eventually(lambda: received(node, "resume_acknowledge") == count)
        s4.exchange_data(handset)
    assert len(s4.asked(Type.SUSPEND_NOTIFICATION)) == len(s4.asked(Type.RESUME_NOTIFICATION)) == 2


def test_pgws_refusal_reaches_the_mobile_and_a_lost_tunnel_or_gateway_ends_the_bearer(s4):
    node, handset = s4.connected(more=f"{STATIC}{QUICK_GTP}echo_interval = 1\nmax_path_failure = 0")
    for cause, told in ((78, 27), (84, 26), (92, 29), (94, 30)):
        s4.pgw.handlers[Type.CREATE_SESSION_REQUEST] = lambda request: s4.pgw.answer(
            request, request.ies.end().teid, gtp2.cause(cause))
        assert handset.ask(nas.activate_request(nsapi=6), Sm.ACTIVATE_REJECT)[2] == told
    s4.pgw.handlers[Type.CREATE_SESSION_REQUEST] = s4.pgw.create

    teid = node.show("subscribers full imsi", handset.imsi)["pdp_contexts"][0]["ggsn_teid"]
    s4.core.add(GtpPeer(MME)).send(26, (16, teid.to_bytes(4, "big")),
                                   (133, bytes(map(int, SGW_U.split(".")))), to=(SGSN1, 2152))
    assert handset.expect(Sm.DEACTIVATE_REQUEST)[2] == 39
    eventually(lambda: not s4.pgw.sessions)

    handset.activate()
    assert s4.sgw.stop() == 0
    assert handset.expect(Sm.DEACTIVATE_REQUEST)[2] == 39
    assert events(node)["pdp_contexts_lost"] == 2 and node.show("sgws") == []
