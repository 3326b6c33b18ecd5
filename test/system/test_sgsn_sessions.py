"""PDP contexts and user data."""

import gb
import nas
import pytest
from gb_lab import drops
from gb_peers import BSS6, Bss
from gn_peers import CREATE, DELETE, ERROR_INDICATION, GGSN, UPDATE, USER_PORT, number
from handset import Handset
from helpers import SGSN1, eventually
from lab import gtp, network
from lab.gtp import Ie1
from nas import Sm
from sgsn_lab import CELLS, QUICK_GTP, events, packet, sgsn_config, shown, summary

SECOND = "198.51.100.51"
USER_PLANE = (SGSN1, USER_PORT)


def allow_any_apn(core):
    path = core.folder / "subscribers.csv"
    path.write_text(path.read_text().replace(",internet", ",internet *"))


def lost(handset, transaction=0):
    """The network says that the context is gone, and may be asked for again."""
    assert handset.expect(Sm.DEACTIVATE_REQUEST) == bytes([0x8A | transaction << 4, 0x46, 39])
    handset.send(nas.sm(Sm.DEACTIVATE_ACCEPT, transaction=transaction))


@pytest.mark.threads
@pytest.mark.parametrize("workers", [1, 2])
def test_several_contexts_of_several_mobiles_each_carry_their_own_data(core, workers):
    node, ggsn, bss = core.member(node=f"workers = {workers}"), core.ggsn(), core.bss()
    handsets = [Handset(bss, each) for each in (1, 2, 3)]
    contexts = [(each, nsapi, sapi, kind) for each in handsets
                for nsapi, sapi, kind in ((5, 3, nas.IPV4), (6, 5, nas.IPV6), (11, 5, nas.DUAL))]
    for each in handsets:
        each.attach()
    for own, (each, nsapi, sapi, kind) in enumerate(contexts, 1):
        granted = each.activate(nsapi=nsapi, sapi=sapi, address=kind)
        v4, v6 = bytes([10, 45, 0, own]), gtp.packed(f"2001:db8:45::{own}")
        assert granted.address == kind + {nas.IPV4: v4, nas.IPV6: v6, nas.DUAL: v4 + v6}[kind]
    request = ggsn.expect(CREATE)
    assert [request[kind] for kind in (Ie1.IMSI, Ie1.APN, Ie1.MSISDN, Ie1.RAI)] == [
        gtp.bcd(handsets[0].imsi), nas.apn("internet"), b"\x91\x01\x10", gb.area(1, 1)]
    assert summary(node) == (3, 9)
    for own, (each, nsapi, sapi, _) in enumerate(contexts, 1):
        for size in (28, 496, 497, 1500):
            each.send_packet(packet(size, own), nsapi=nsapi, sapi=sapi)
            assert ggsn.packet() == (1000 + own, packet(size, own))
            ggsn.down(packet(size, own), own)
            assert each.packet(nsapi) == packet(size, own)
    assert shown(node, handsets[0])["pdp_contexts"][2]["addresses"] == ["10.45.0.3",
                                                                        "2001:db8:45::3"]
    assert node.show("ggsns")[0]["pdp_contexts"] == 9 and drops(node) == {}
    assert ("frames_spread" in events(node)) == (workers == 2)


def test_gb_and_gn_over_ipv6(core):
    core.edit_pool('gn = "198.51.100.11" ', 'gn = "2001:db8::11" ')
    core.edit_pool('"198.51.100.11:23000"', '"[2001:db8::11]:23000"')
    text = sgsn_config().replace(f'"{SGSN1}/24"', f'"{SGSN1}/24", "2001:db8::11/64"')
    core.node(text.replace("198.51.100.0/24", "2001:db8::/64").replace(GGSN, "2001:db8::50"),
              "sgsn-1", "sgsn1")
    ggsn = core.ggsn("2001:db8::50")
    handset = Handset(core.add(Bss(1, (BSS6, 23000), to="2001:db8::11")).connect("sns", CELLS))
    handset.attach()
    handset.activate()
    handset.send_packet(packet(1500))
    ggsn.down(ggsn.packet()[1])
    assert handset.packet() == packet(1500)


def test_segments_come_in_any_order_and_a_gap_loses_one_packet(core):
    node, handset, ggsn = core.connected()
    first, second = handset.frames_of(packet(1400, 1)), handset.frames_of(packet(1400, 2))
    for frame in first[::2] + second[::-1] + second[:1]:
        handset.send_frame(frame)
    handset.send_packet(packet(), nsapi=9)
    handset.send(b"\x65\x10\0\0compressed", sapi=3)
    assert ggsn.packet()[1] == packet(1400, 2)
    eventually(lambda: drops(node) == {"sndcp_incomplete": 2, "llc_duplicate": 1,
                                       "no_pdp_context": 1, "sndcp_malformed": 1})


def test_any_gtp_u_header_and_outer_fragments_leave_the_packet_intact(core):
    node, handset, ggsn = core.connected()
    chain = bytes.fromhex("c0" "01123440" "01086800")
    for flags in range(0x30, 0x38):
        fields = b"" if flags == 0x30 else b"\0\1\2" + (chain if flags & 4 else b"\xc0")
        for size in (84, 1500):
            ggsn.down(packet(size), flags=flags, fields=fields)
            assert handset.packet() == packet(size)
    ggsn.down(packet(), flags=0x34, fields=bytes.fromhex("000000c5" "01000000"))
    assert ggsn.ask(gtp.ECHO_REQUEST, to=USER_PLANE)[Ie1.RECOVERY] == b"\0"
    ggsn.send_packet(0x01000123, packet())
    indication = ggsn.expect(ERROR_INDICATION)
    assert (number(indication, Ie1.TEID_DATA), indication.source) == (0x01000123, USER_PLANE)
    assert drops(node) == {"gtpu_malformed": 1, "unknown_tunnel": 1}


def test_silent_dns_is_logged_and_has_the_mobile_try_again(core):
    allow_any_apn(core)
    with network.udp_socket("127.0.0.1", 53):
        node, handset = core.attached("", '[dns]\nservers = "127.0.0.1"')
        assert handset.ask(nas.activate_request("far"), Sm.ACTIVATE_REJECT)[2] == 38
    assert 'DNS does not answer for "far.mnc001.mcc001.gprs"' in node.log()


def test_ggsn_is_chosen_by_pattern_then_by_dns_and_the_next_is_tried(core, osmo):
    allow_any_apn(core)
    osmo.dns({"far.mnc001.mcc001.gprs": SECOND, "banned.mnc001.mcc001.gprs": "203.0.113.200"})
    _, handset = core.attached("", f"""
[[sgsn.apn]]
name = "*.corp"
ggsn = "{SECOND}"
[[sgsn.apn]]
name = "pair"
ggsn = ["198.51.100.60", "{GGSN}"]
[dns]
servers = "127.0.0.1"
{QUICK_GTP}""")
    first, second = core.ggsn(), core.ggsn(SECOND)
    core.outsider()
    for nsapi, (name, ggsn, sent) in enumerate([
            ("", first, "internet"), ("A.b.CORP", second, "a.b.corp"), ("far", second, "far"),
            ("internet.mnc001.mcc001.gprs", first, "internet"), ("pair", first, "pair"),
            ("pair", first, "pair")], 5):
        handset.activate(name, nsapi)
        assert ggsn.expect(CREATE)[Ie1.APN] == nas.apn(sent)
    for name in ("corp", "banned"):
        assert handset.ask(nas.activate_request(name, 11), Sm.ACTIVATE_REJECT)[2] == 27


def test_refusals_reach_the_mobile_with_their_cause(core):
    node, handset = core.attached("", QUICK_GTP + "[capacity]\npdp_contexts = 1")
    ggsn = core.ggsn()

    def cause(request=nas.activate_request()):
        return handset.ask(request, request[1] + 2)[2]

    assert cause(nas.activate_request("other")) == 33
    assert cause(nas.activate_request(address=b"\0\1")) == 28
    assert cause(nas.activate_request()[:8]) == 96
    assert cause(nas.sm(Sm.SECONDARY_REQUEST, b"\6\3", nas.lv(nas.QOS), b"\1\0")) == 32
    for ggsn.cause, expected in ((199, 26), (219, 27), (209, 29), (204, 30)):
        assert cause() == expected
    ggsn.cause, ggsn.ignored = 129, {CREATE}
    ggsn.inbox.clear()
    assert cause() == 38 and len({each.data for each in ggsn.all_of(CREATE)}) == 1
    assert len(ggsn.all_of(CREATE)) == 2 and summary(node) == (1, 0)
    ggsn.ignored.clear()
    assert handset.activate(address=nas.DUAL).ies[0x39] == bytes([50])
    assert cause(nas.activate_request(nsapi=6)) == 26
    assert handset.ask(nas.sm(Sm.MODIFY_REQUEST, transaction=4), Sm.STATUS)[2] == 81


def test_repeated_activation_makes_one_context_and_a_changed_one_replaces_it(core):
    node, handset = core.attached()
    ggsn = core.ggsn()
    ggsn.ignored = {CREATE}
    for _ in range(2):
        handset.send(nas.activate_request())
    assert handset.heard() == []
    ggsn.serve(ggsn.expect(CREATE))
    ggsn.ignored.clear()
    accept = handset.expect(Sm.ACTIVATE_ACCEPT)
    assert handset.ask(nas.activate_request(), Sm.ACTIVATE_ACCEPT) == accept and ggsn.made == 1
    handset.activate(qos=nas.QOS)
    assert list(ggsn.contexts) == [2] and summary(node) == (1, 1)


def test_context_that_is_granted_after_the_mobile_has_left_is_deleted(core):
    _, handset = core.attached()
    ggsn = core.ggsn()
    ggsn.ignored = {CREATE}
    handset.send(nas.activate_request())
    request = ggsn.expect(CREATE)
    handset.ask(nas.gmm(nas.Gmm.DETACH_REQUEST, b"\1"), nas.Gmm.DETACH_ACCEPT)
    ggsn.serve(request)
    assert ggsn.expect(DELETE).teid == 1


def test_either_end_deactivates_and_a_silent_mobile_is_asked_five_times(core):
    node, handset, ggsn = core.connected("timers.t3395 = 1")
    for _ in ("first", "repeated"):
        handset.ask(nas.sm(Sm.DEACTIVATE_REQUEST, b"\x24"), Sm.DEACTIVATE_ACCEPT)
    assert ggsn.contexts == {} and len(ggsn.all_of(DELETE)) == 1
    handset.activate()
    teid = ggsn.contexts[2].control
    for _ in ("first", "repeated"):
        response = ggsn.ask(DELETE, (Ie1.NSAPI, b"\5"), teid=teid, sequence=9)
        assert (response.cause, response.teid) == (128, 2)
    eventually(lambda: events(node).get("mobiles_silent"))
    assert handset.heard() == [b"\x8a\x46\x24"] * 5 and summary(node) == (1, 0)
    assert ggsn.ask(DELETE, (Ie1.NSAPI, b"\5"), teid=teid).cause == 192


def test_quality_of_service_stays_within_the_subscribed_class(core):
    core.ggsn()
    conversational = bytes.fromhex("0b611f339640407449") + nas.QOS[9:]
    assert core.attached()[1].activate(qos=conversational).qos == nas.QOS


def test_either_end_modifies_the_quality_of_service(core):
    _, handset, ggsn = core.connected()
    request = nas.sm(Sm.MODIFY_REQUEST, b"\x30", nas.lv(nas.QOS))
    assert handset.ask(request, Sm.MODIFY_ACCEPT)[2:] == request[2:]
    assert ggsn.expect(UPDATE)[Ie1.QOS][1:] == nas.QOS
    slower = nas.QOS[:5] + b"\x10\x10" + nas.QOS[7:]
    for answer, cause in ((nas.sm(Sm.MODIFY_REJECT, b"\x25"), 196),
                          (nas.sm(Sm.NETWORK_MODIFY_ACCEPT), 128)):
        ggsn.send(UPDATE, (Ie1.NSAPI, b"\5"), (Ie1.QOS, b"\2" + slower),
                  teid=ggsn.contexts[1].control)
        assert handset.expect(Sm.NETWORK_MODIFY)[4:] == nas.lv(slower)
        handset.send(answer)
        assert ggsn.expect(UPDATE + 1).cause == cause
    ggsn.cause = 199
    assert handset.ask(request, Sm.MODIFY_REJECT)[2] == 26
    ggsn.cause = 192
    handset.send(request)
    lost(handset)


def test_restart_of_a_ggsn_clears_its_contexts_alone_and_a_late_counter_nothing(core):
    allow_any_apn(core)
    node, handset = core.attached("", f'[[sgsn.apn]]\nname = "b"\nggsn = "{SECOND}"\n')
    first, _ = core.ggsn(), core.ggsn(SECOND)
    first.restart_counter = 255
    handset.activate()
    handset.activate("b", 6)
    first.restart_counter = 0
    handset.send(nas.activate_request(nsapi=7))
    handset.expect(Sm.ACTIVATE_ACCEPT)
    lost(handset)
    first.restart_counter = 255
    handset.activate(nsapi=8)
    assert handset.heard() == [] and first.all_of(DELETE) == []
    assert [each["nsapi"] for each in shown(node, handset)["pdp_contexts"]] == [6, 7, 8]


def test_restart_counter_that_echo_does_not_confirm_ends_nothing(core):
    node, handset, ggsn = core.connected()
    ggsn.ignored, ggsn.restart_counter = {gtp.ECHO_REQUEST}, 9
    ggsn.inbox.clear()
    handset.activate(nsapi=6)
    ggsn.restart_counter = 7
    ggsn.answer(ggsn.expect(gtp.ECHO_REQUEST), ggsn.recovery())
    eventually(lambda: not node.show("ggsns")[0]["probing"])
    assert handset.heard() == [] and summary(node) == (1, 2)


@pytest.mark.parametrize("restarts", [False, True])
def test_contexts_outlast_a_ggsns_outage_unless_it_has_restarted(core, restarts):
    node, handset, ggsn = core.connected("", QUICK_GTP + "echo_interval = 1")
    ggsn.ignored = {gtp.ECHO_REQUEST}
    eventually(lambda: [each["state"] for each in node.show("ggsns")] == ["down"])
    assert handset.heard() == [] and summary(node) == (1, 1)
    ggsn.restart_counter += restarts
    ggsn.ignored = set()
    if restarts:
        return lost(handset)
    eventually(lambda: [each["state"] for each in node.show("ggsns")] == ["up"])
    ggsn.down(packet())
    assert handset.packet() == packet() and ggsn.all_of(DELETE) == []


@pytest.mark.parametrize("sign", ["restart", "silence", "error indication"])
def test_context_that_the_ggsn_has_lost_is_deactivated(core, sign):
    node, handset, ggsn = core.connected("", QUICK_GTP + "echo_interval = 1\nmax_path_failure = 2")
    ggsn.expect(gtp.ECHO_REQUEST)
    if sign == "restart":
        ggsn.restart_counter += 1
    elif sign == "silence":
        ggsn.ignored = {gtp.ECHO_REQUEST}
    else:
        for teid in (1002, 1001):
            ggsn.send(ERROR_INDICATION, (Ie1.TEID_DATA, gtp.u32(teid)), *ggsn.ends(), to=USER_PLANE)
    lost(handset)
    eventually(lambda: shown(node, handset)["pdp_contexts"] == [])
    assert ggsn.all_of(DELETE) == [] and events(node)["pdp_contexts_lost"] == 1
