"""Offload by hand: each kind in each phase, its traps, and groups."""

from concurrent.futures import ThreadPoolExecutor

import gb
import nas
import pytest
from gb_lab import drops
from gn_peers import GGSN
from helpers import SGSN1, SGSN2, eventually
from nas import Gmm, Sm
from offload_lab import NON_BROADCAST, PERIODIC, attach_again, is_sent_away
from real_peers import needs_tun
from scapy.layers.inet import ICMP, IP
from sgsn_lab import events, nri_of, packet, shown, summary
from tshark import fields

OFFLOAD = "sgsn offload gprs-service sgsn-1"
CLEAR = "clear subscribers gprs-service sgsn-1"


def pings(handset, activation):
    """Through osmo-ggsn, to the kernel behind it."""
    address = ".".join(map(str, activation.address[2:]))
    handset.send_packet(bytes(IP(src=address, dst="10.45.0.1") / ICMP(seq=7)))
    return IP(handset.packet()).dst == address


def rules(node):
    return node.show("sgsn-pool statistics gprs-service")["rules"]


@pytest.mark.parametrize("kind, nri, arrivals", [("", 0, {2, 3}), ("target-nri 3", 3, {3}),
                                                 ("imsi-file {} target-nri 2", 2, {2})])
@needs_tun
def test_each_kind_moves_mobiles_in_each_phase(trio, osmo, tmp_path, kind, nri, arrivals):
    osmo.ggsn(GGSN)
    one, *others = trio.start(1, 2, 3)
    updating, activating, idle, unlisted = trio.handsets(1, 12, 23, 34)
    (tmp_path / "imsis.txt").write_text(f"{updating.imsi}\n00101000000001*\n0010100000000[2]?\n"
                                        "#0010100000003?\n# N/A\n")
    kind = kind.format(tmp_path / "imsis.txt")
    activation = updating.activate()
    idle.activate()

    def arrives(handset):
        accept = handset.update(kind=PERIODIC)
        assert nri_of(accept.ptmsi) in arrivals and accept.area == gb.area(1, 1)

    one.ctl(OFFLOAD, "connecting", kind)
    assert rules(one)[0]["file_entries"] == (3 if "imsi" in kind else None)
    assert is_sent_away(updating.update(kind=PERIODIC), nri)
    # The Complete has gone to another member, and so does this. Neither ends anything.
    updating.send_packet(packet())
    eventually(lambda: sum(drops(node).get("unknown_mobile", 0) for node in others) == 2)
    assert updating.heard() == [] and summary(one) == (4, 2)
    arrives(updating)
    assert pings(updating, activation)

    one.ctl(OFFLOAD, "activating", kind)
    assert activating.ask(nas.activate_request(), Sm.ACTIVATE_REJECT)[2] == 34
    assert is_sent_away(attach_again(activating), nri)
    arrives(activating)
    assert pings(activating, activating.activate())

    if "imsi" in kind:
        assert unlisted.update(kind=PERIODIC).area == gb.area(1, 1)
    else:
        unlisted.ask(nas.gmm(Gmm.DETACH_REQUEST, b"\1"), Gmm.DETACH_ACCEPT)
    trio.bss.send(10, gb.pdu(gb.RADIO_STATUS, gb.tlli(idle.tlli), gb.ie(0x19, 0, 1)))
    eventually(lambda: shown(one, idle)["state"] == "standby")
    one.ctl(CLEAR, "nri any", kind.split(" target")[0] if "imsi" in kind else "")
    eventually(lambda: any(pdu[0] == gb.PAGING_PS for _, pdu in trio.bss.inbox))
    idle.send()
    assert is_sent_away(attach_again(idle), nri)
    arrives(idle)
    assert pings(idle, idle.activate())
    eventually(lambda: summary(one) == ("imsi" in kind, 0))
    assert (rules(one)[0]["moved"], events(one)["offloads_completed"]) == (3, 3)

    trio.core.capture()
    # T3312 is two units of 2 s, and the READY timer one.
    assert [(kind, forced, units, values, nri_of(int(ptmsi)))
            for kind, forced, units, values, ptmsi in fields(
        tmp_path / "sent.pcap", "gsm_a.dtap.msg_gmm_type", "gsm_a.gm.gmm.force_to_standby",
        "gsm_a.gm.gmm.gprs_timer_unit", "gsm_a.gm.gmm.gprs_timer_value", "3gpp.tmsi",
        where=f"ip.src == {SGSN1} && gsm_a.lac == 32001")] == [
        (kind, "1", "0,0", "2,1", nri) for kind in ("0x09", "0x02", "0x02")]


def test_downlink_waits_for_the_move_and_a_lost_accept_is_sent_again(trio):
    ggsn, _ = trio.core.ggsn(), trio.start(1, 2)
    [handset] = trio.handsets(1)
    handset.activate()
    trio.members[1].ctl(OFFLOAD, "connecting t3312-timeout 7")
    handset.request_update(kind=PERIODIC)
    lost = handset.expect(Gmm.RAU_ACCEPT)
    assert handset.update(kind=PERIODIC).message == lost and lost[3] == 4
    ggsn.down(packet())
    eventually(lambda: events(trio.members[1]).get("user_packets_buffered"))
    assert handset.heard() == trio.bss.inbox == []
    handset.update()
    assert handset.packet() == packet() and ggsn.contexts[1].sgsn == SGSN2


def test_mobile_that_keeps_sending_and_never_updates_is_taken_back(trio):
    trio.timers = "t3350 = 1"
    ggsn, (one, _) = trio.core.ggsn(), trio.start(1, 2)
    [handset] = trio.handsets(1)
    handset.activate()
    own = handset.ptmsi
    one.ctl(OFFLOAD, "connecting t3312-timeout 2")
    assert is_sent_away(handset.update(kind=PERIODIC))
    recall = handset.accepted(Gmm.REALLOCATION_COMMAND)
    assert (recall.ptmsi, recall.area) == (own, gb.area(1, 1))
    handset.send_packet(packet())
    assert ggsn.packet()[1] == packet()
    statistics = one.show("sgsn-pool statistics")
    assert (statistics["under_way"], statistics["offload_identities"]) == (0, 0)


def test_mobile_that_comes_back_three_times_is_kept_and_served(core):
    node, handset, _ = core.connected()
    for phase in ("connecting", "activating"):
        node.ctl(OFFLOAD, phase)
    given = [handset.update(kind=PERIODIC) for _ in range(4)]
    assert all(map(is_sent_away, given[:3])) and len({each.ptmsi for each in given}) == 4
    assert given[3].area == gb.area(1, 1) and given[3].ptmsi < 0xFC000000
    handset.activate(nsapi=6)
    assert summary(node) == (1, 2) and events(node)["offloads_abandoned"] == 1


def test_two_members_that_both_offload_do_not_pass_a_mobile_to_and_fro(trio):
    one, two = trio.start(1, 2)
    [handset] = trio.handsets(1)
    one.ctl(OFFLOAD, "connecting target-nri 2")
    two.ctl("sgsn offload gprs-service sgsn-2 connecting target-nri 1")
    assert is_sent_away(handset.update(kind=PERIODIC), 2)
    assert handset.update(kind=PERIODIC).area == gb.area(1, 1) and trio.load() == [0, 1]


def test_target_count_is_exact(trio):
    one, _, _ = trio.start(1, 2, 3)
    crowd = trio.crowd(60)
    one.ctl(OFFLOAD, "connecting target-nri 3 target-count 17")
    for _ in range(2):
        crowd.do("update")
        eventually(lambda: trio.load() == [43, 0, 17])
    assert [(each["moved"], each["under_way"]) for each in rules(one)] == [(17, 0)]
    assert crowd.do("ping 192.0.2.1")["pdp_contexts_lost"] == 0


def test_target_count_limits_detaches_and_one_that_vanishes_gives_up_its_place(trio):
    trio.timers = "t3350 = 1"
    trio.core.ggsn()
    one, _ = trio.start(1, 2)
    vanishing, barred, spared = trio.handsets(1, 2, 3)
    one.ctl(OFFLOAD, "connecting t3312-timeout 2 target-count 1")
    assert is_sent_away(vanishing.update(kind=PERIODIC))
    one.ctl(OFFLOAD, "activating target-count 1")
    barred.ask(nas.activate_request(), Sm.ACTIVATE_REJECT)
    spared.activate()
    assert spared.update(kind=PERIODIC).area == gb.area(1, 1)
    eventually(lambda: rules(one)[0]["under_way"] == 0)
    assert is_sent_away(spared.update(kind=PERIODIC))


def test_stop_also_ends_a_rule_whose_file_is_still_being_read(core, tmp_path):
    node = core.member()
    (tmp_path / "many.txt").write_text("".join(f"001{each:05}?[1-4]*\n" for each in range(500)))
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(node.try_ctl, OFFLOAD, f"connecting imsi-file {tmp_path}/many.txt")
        while not slow.done():
            node.ctl(OFFLOAD, "connecting stop")
    assert "a stop has come" in slow.result().stderr and rules(node) == []


def test_nri_value_empties_one_nri_and_nobody_gets_it(trio):
    trio.pool = trio.pool.replace("nri = [1]", "nri = [1, 8]")
    one, _ = trio.start(1, 2)
    crowd = trio.crowd(20)
    one.ctl(OFFLOAD, "connecting nri-value 8 target-nri 2")
    for step in ("update", "move"):
        crowd.do(step)
    eventually(lambda: crowd.ask()["attached_by_nri"] == {"1": 10, "2": 10})
    trio.open_only(1)
    assert crowd.do("attach")["attached_by_nri"] == {"1": 20}
    eventually(lambda: one.show("sgsn-pool statistics")["ptmsis_by_nri"] == {"1": 20, "8": 0})


def test_clear_keeps_to_its_rate_and_takes_each_once(trio):
    [one] = trio.start(1)
    crowd = trio.crowd(30)
    assert "may attach here again" in one.ctl(CLEAR, "nri 1 rate 1")
    one.ctl(CLEAR, "stop")
    assert one.show("sgsn-pool statistics")["clearing"]["cleared"] < 10
    eventually(lambda: summary(one) == (30, 30))
    before = events(one).get("offload_detaches", 0)
    one.ctl(CLEAR, "nri any")
    eventually(lambda: not one.show("sgsn-pool statistics")["clearing"]["running"])
    eventually(lambda: summary(one) == (30, 30))
    assert events(one)["offload_detaches"] == before + 30 == crowd.ask()["pdp_contexts_lost"]


def test_several_imsi_rules_are_active_and_stop_ends_one_or_all(trio):
    one, _, _ = trio.start(1, 2, 3)
    first, second, third = trio.handsets(1, 2, 3)
    for handset, nri in ((first, 2), (second, 3), (third, 3)):
        one.ctl(OFFLOAD, f"connecting target-nri {nri} imsi {handset.imsi}")
    one.ctl(OFFLOAD, "connecting stop imsi", third.imsi)
    assert third.update(kind=PERIODIC).area == gb.area(1, 1)
    one.ctl(OFFLOAD, "connecting")
    assert all(is_sent_away(handset.update(kind=PERIODIC), nri)
               for handset, nri in ((first, 2), (second, 3), (third, 0)))
    one.ctl(OFFLOAD, "connecting stop")
    assert rules(one) == []


def test_commands_are_refused_before_anyone_is_moved(core, tmp_path):
    node = core.member()
    (tmp_path / "list.csv").write_text("imsi\nO01010000000001\n1.01E+12\n1010000000003\n0010[\n"
                                       "#N/A\n")
    for words, message in [
            (f"{OFFLOAD} connecting target-nri 1", "is this member's own"),
            (f"{OFFLOAD} connecting target-nri 40", "no member of this one's pools has NRI 40"),
            (f"{OFFLOAD} connecting nri-value 2", "NRI 2 is not this member's"),
            (f"{OFFLOAD} connecting target-count 0", "target-count takes 1 to"),
            (f"{OFFLOAD} connecting imsi 1x", "imsi takes one like"),
            (f"{OFFLOAD} connecting stop stop", "unknown word"),
            (f"{OFFLOAD} connecting stop nri-value 1", "no such rule"),
            (f"{OFFLOAD} activating imsi-file {tmp_path}/absent", "absent"),
            *((f"{OFFLOAD} connecting imsi-file {tmp_path}/list.csv", each) for each in (
                "list.csv:3: error: the IMSI has become a rounded number",
                "list.csv:4: error: this has only 13 digits", "list.csv:6: error: a spreadsheet's",
                "list.csv:2: error: this is neither", "list.csv:5: error: this is neither")),
            ("sgsn offload gprs-service sgsn-2 connecting", 'this node is member "sgsn-1"'),
            ("sgsn offload sgsn-service sgsn-1 connecting", "means Iu"),
            (f"{CLEAR} nri all", "nri takes a number or any")]:
        result = node.try_ctl(words)
        assert result.returncode == 1 and message in result.stderr, words
    for line in ("null_nri = 0", 'non_broadcast_rai = "001-01-32001-1"'):
        core.edit_pool(line, "")
        node.ctl("reload")
        assert f'has no "{line.split()[0]}"' in node.try_ctl(OFFLOAD, "connecting").stderr
    assert rules(node) == []


def groups(a="", b=""):
    return (f'[[group]]\nname = "a"\nmembers = ["sgsn-1", "sgsn-2"]\n{a}\n'
            f'[[group]]\nname = "b"\nmembers = ["sgsn-1", "sgsn-3"]\n{b}\n')


def test_member_of_two_groups_keeps_each_mobile_inside_its_own(trio):
    trio.pool += groups("null_nri = 62",
                        'null_nri = 63\nnri = 40\nimsi_prefixes = "00101000000002"')
    one, _, _ = trio.start(1, 2, 3)
    plain, by_imsi, by_nri = trio.handsets(1, 22, 3)
    trio.open_only(1)
    by_nri.use(gb.foreign(40))
    by_nri.attach()
    trio.open_only(2, 3)
    one.ctl(OFFLOAD, "connecting target-nri 2")
    assert by_imsi.update(kind=PERIODIC).area == gb.area(1, 1)
    one.ctl(OFFLOAD, "connecting")
    for handset, null_nri, member in ((plain, 62, 2), (by_imsi, 63, 3), (by_nri, 63, 3)):
        assert is_sent_away(handset.update(kind=PERIODIC), null_nri)
        assert nri_of(handset.update(kind=PERIODIC).ptmsi) == member


@pytest.mark.parametrize("group, identity", [("sgsn_group_id = 258", "9f83010102"),
                                             ("null_nri = 62\nredirect = true", "9f8300003e")])
def test_redirection_moves_a_mobile_inside_its_group_at_once(trio, tmp_path, group, identity):
    trio.pool += f'[[group]]\nname = "a"\nmembers = ["sgsn-1", "sgsn-2"]\n{group}\n'
    ggsn, (one, _, _) = trio.core.ggsn(), trio.start(1, 2, 3)
    mover, stayer, newcomer = trio.handsets(1, 2, 3)
    mover.activate()
    newcomer.ask(nas.gmm(Gmm.DETACH_REQUEST, b"\1"), Gmm.DETACH_ACCEPT)
    one.ctl(OFFLOAD, "connecting")
    assert nri_of(mover.update(kind=PERIODIC).ptmsi) == 2
    mover.send_packet(packet())
    assert ggsn.packet()[1] == packet() and ggsn.contexts[1].sgsn == SGSN2
    assert nri_of(newcomer.attach().ptmsi) == 2

    # With nobody else open in the group, the proxy gives the request back.
    trio.open_only(3)
    assert nri_of(stayer.update(kind=PERIODIC).ptmsi or stayer.ptmsi) in (1, 62)
    assert trio.load() == [1, 2, 0] and rules(one)[0]["moved"] == 1
    assert [events(trio.proxy)[name] for name in ("requests_redirected",
                                                  "redirections_returned")] == [2, 1]

    def for_tshark(frame):
        """It does not know the SGSN Group Identity, so alignment octets take its place."""
        blank = frame.replace(bytes.fromhex(identity), bytes.fromhex("0083000000"))
        return frame if blank == frame else blank[:40] + bytes(2) + blank[42:]

    trio.core.capture(for_tshark)
    assert fields(tmp_path / "sent.pcap", "bssgp.redir_indiction_reroute_reject_cause",
                  where="bssgp.redir_indiction_reroute_reject_cause") == [("0x12",)] * 3
    assert fields(tmp_path / "sent.pcap", "bssgp.redir_complete_outcome",
                  where=f"ip.src == {SGSN2} && bssgp.redir_complete_outcome") == [("0x01",)] * 2


def test_gentle_sweep_pages_and_gives_the_non_broadcast_rai_with_the_same_ptmsi(trio):
    ggsn, (one, _) = trio.core.ggsn(), trio.start(1, 2)
    [handset] = trio.handsets(1)
    handset.activate()
    own = handset.ptmsi
    trio.bss.send(10, gb.pdu(gb.RADIO_STATUS, gb.tlli(own), gb.ie(0x19, 0, 1)))
    eventually(lambda: shown(one, handset)["state"] == "standby")
    trio.drain("--detach")
    assert trio.bss.take()[0][1][0] == gb.PAGING_PS
    handset.send()
    command = handset.accepted(Gmm.REALLOCATION_COMMAND)
    assert (command.ptmsi, command.area, command.message[14]) == (own, NON_BROADCAST, 1)
    # Until it updates, it is served as before.
    handset.send_packet(packet())
    assert ggsn.packet()[1] == packet()
    assert is_sent_away(handset.update()) and nri_of(handset.update().ptmsi) == 2
    assert trio.drain("--watch")["pdp_contexts_moved"] == 1
