"""Which member a mobile gets: weights, groups, low priority, draining, and explain."""

import signal
import time
from collections import Counter

import gb
import pytest
from gb import local, random_tlli
from gb_lab import CELLS_A, CONTRACT, QUICK, chosen, command, drops, member, proxy_config
from gb_peers import BSS_A, BSS_B, received
from helpers import SGSN1, eventually, relay_config
from lab.capture import Recorder, write_pcap
from tshark import assert_sound, fields

RANDOM = [random_tlli(number) for number in range(120)]


def started(lab, count, *tables, role=""):
    members = lab.members(count)
    node = lab.proxy(proxy_config(*tables, role=role), count)
    return node, members, lab.bss(1, (BSS_A, 23000)).connect("ipaccess", CELLS_A)


def test_new_mobiles_divide_by_weight_as_any_proxy_would_divide_them(lab, flexgsn, configure):
    tables = [member(1, more="weight = 1"), member(2, more="weight = 4"),
              member(3, more="weight = 0")]
    node, members, a = started(lab, 3, *tables)
    places = chosen(a, members, RANDOM)
    counts = Counter(places)
    assert counts[1] > 2 * counts[0] > 0 == counts[2]
    assert chosen(a, members, [local(3)]) == [2]
    assert [each["gb_balanced"] for each in node.show("members")] == [counts[0], counts[1], 0]
    # Another process, and the members in another order.
    other = configure(proxy_config(*reversed(tables)), "other")
    for mobile, place in list(zip(RANDOM, places))[:12]:
        [verdict] = flexgsn.json("explain", "-c", other, "--tlli", hex(mobile))
        assert verdict["member"] == f"sgsn-{place + 1}"
        assert command(node, f"explain tlli {mobile:#x}") == verdict
    for name in ("sgsn-1", "sgsn-2"):
        node.ctl("member", name, "drain")
    assert set(chosen(a, members, RANDOM)) == {2}


def test_selection_stays_inside_the_group(lab):
    groups = ['[[group]]\nname = "x"\nmembers = ["sgsn-1", "sgsn-2"]\nnull_nri = 62\n'
              'nri = "40-47"',
              '[[group]]\nname = "y"\nmembers = ["sgsn-3", "sgsn-4"]\nnull_nri = 63']
    node, members, a = started(lab, 4, *map(member, range(1, 5)), *groups,
                               role=f"member_timers = {QUICK}")

    def takers(nri, among=members):
        return set(chosen(a, among, [local(nri, number) for number in range(60)]))

    assert [takers(nri) for nri in (62, 41, 63, 3)] == [{0, 1}, {0, 1}, {2, 3}, {2}]
    assert takers(0) == {0, 1, 2, 3}
    members[3].silent = {0}
    node.wait_for_members(3)
    assert takers(4, members[:3]) == takers(63, members[:3]) == {2}
    assert command(node, "explain tlli 0xc0100001 rai 001-01-1-1")["explanation"] == (
        "001-01-1-1 is in pool north; sgsn-4 has NRI 4, but is down; "
        "the hash chooses inside the group")
    node.ctl("member sgsn-3 drain")
    assert takers(63, members[:3]) == {None} and drops(node) == {"no_member": 60}


def test_each_cell_is_told_and_given_to_its_own_pool_alone(lab):
    south = ('[[pool]]\nname = "south"\nnri_length = 6\nrouting_areas = "001-01-5-*"\n'
             + member(2).replace("north", "south").replace("nri = 2", "nri = 1"))
    node, members, a = started(lab, 2, member(1), south)
    b = lab.bss(2, (BSS_B, 23000)).connect("ipaccess", {50: gb.cell(5, 1, 50),
                                                        60: gb.cell(6, 1, 60)})
    eventually(lambda: [set(each.cells) for each in members] == [{*CELLS_A, 60}, {50}])
    mobiles = [local(1), *RANDOM[:20]]
    assert [set(chosen(bss, members, mobiles, cell))
            for bss, cell in ((a, 10), (b, 50), (b, 60))] == [{0}, {1}, {0}]
    assert "cell 001-01-6-1-60 is in no pool" in node.log()
    overload, frame = gb.pdu(gb.OVERLOAD, gb.ie(0x8F, 0, 1)), gb.downlink(local(1))
    members[1].send(0, overload)
    members[1].send(10, frame)
    assert received(members[1], a, b) == [[(0, gb.status(gb.UNKNOWN_BVCI, frame, gb.bvci(10)))], [],
                                          [(0, overload)]]


def test_low_priority_device_stays_with_its_member_through_the_procedure(lab):
    node, members, a = started(lab, 2, member(1, more="weight = 9"),
                               member(2, more="low_access_priority = true"),
                               role="low_priority_hold = 2")
    mobiles = RANDOM[:40]
    usual = chosen(a, members, mobiles, frame=gb.attach_request(False))
    assert usual.count(0) > 25
    assert set(chosen(a, members, mobiles, frame=gb.attach_request(True))) == {1}
    assert set(chosen(a, members, mobiles)) == {1}
    assert chosen(a, members, [local(1)], frame=gb.attach_request(True)) == [0]
    # Another mobile that draws the same TLLI is not held to that.
    assert chosen(a, members, mobiles[:20], frame=gb.attach_request(False)) == usual[:20]
    assert chosen(a, members, mobiles) == usual[:20] + [1] * 20
    idle = mobiles[usual.index(0, 20)]
    eventually(lambda: command(node, f"explain tlli {idle:#x}")["by"] == "hash")
    time.sleep(0.1)  # A worker's clock is a little behind.
    assert chosen(a, members, [idle]) == [0]


def test_full_low_priority_table_treats_further_devices_as_any_other(lab):
    node, members, a = started(lab, 2, member(1, more="weight = 9"),
                               member(2, more="low_access_priority = true"),
                               "[capacity]\nlow_priority_tllis = 8")
    first = chosen(a, members, RANDOM[:40], frame=gb.attach_request(True))
    assert first[:8] == [1] * 8 and 0 in first and chosen(a, members, RANDOM[:40]) == first
    assert node.show("counters")["events"]["low_priority_table_full"] == 32


def test_drained_member_keeps_its_own_mobiles_and_its_state_across_a_crash(lab, pool):
    members = [pool.one, pool.two]
    before = chosen(pool.a, members, RANDOM)
    assert command(pool.node, "member sgsn-1 drain") == {"member": "sgsn-1", "draining": True,
                                                         "warnings": []}
    assert chosen(pool.a, members, [local(1), *RANDOM]) == [0] + [1] * len(RANDOM)
    pool.node.stop(signal.SIGKILL)
    node = lab.proxy(CONTRACT, 2)
    assert [each["draining"] for each in node.show("members")] == [True, False]
    eventually(lambda: chosen(pool.a, members, [local(1)]) == [0])
    assert set(chosen(pool.a, members, RANDOM)) == {1}
    assert "no member of its pool is left" in node.ctl("member sgsn-2 drain")
    for name in ("sgsn-1", "sgsn-2"):
        node.ctl("member", name, "resume")
    assert chosen(pool.a, members, RANDOM) == before


def test_drain_that_cannot_be_stored_is_refused_and_changes_nothing(pool, tmp_path):
    (tmp_path / "gb-proxy.state" / "drained-members.json.new").mkdir()
    result = pool.node.try_ctl("member sgsn-1 drain")
    assert result.returncode == 1 and "cannot write" in result.stderr
    assert set(chosen(pool.a, [pool.one, pool.two], RANDOM)) == {0, 1}


def test_commands_with_wrong_words_are_refused(pool, start):
    for words, cause in [("explain tlli 12", "write it like 0xc0041234"),
                         ("explain tlli c0000001 rai 1", "write it like 001-01-1-1"),
                         ("show cells 7", 'no cell has BVCI "7"'),
                         ("member sgsn-9 drain", 'unknown word "sgsn-9"')]:
        result = pool.node.try_ctl(words)
        assert result.returncode == 1 and cause in result.stderr
    relay = start(relay_config(device="net_null0,no-rx=1"))
    assert "has no [gb_proxy]" in relay.try_ctl("member sgsn-1 drain").stderr
    assert relay.show("cells") == relay.show("nses") == []


@pytest.mark.parametrize("arguments, line", [
    ("--tlli 0x80081234", "relay to sgsn-2 at 198.51.100.12:23000: taking the cell to be in pool "
                          "north; sgsn-2 has NRI 2"),
    ("--ptmsi c0081234 --rai 001-01-2-9 --down sgsn-2", "sgsn-2 has NRI 2, but is down; the hash"),
    ("--tlli c0001234 --draining sgsn-2", "relay to sgsn-1"),
    ("--tlli c0001234", "NRI 0 is the null NRI"),
    ("--tlli 78001234 --down sgsn-1 --draining sgsn-2", "drop as no_member"),
    ("--tlli c0081234 --rai 001-01-3-1", "is a member's own area; sgsn-1 serves it alone"),
    ("--tlli c0a01234 --rai 001-01-9-9", "counts as in pool north; no member has NRI 40")])
def test_explain_says_where_a_tlli_goes_and_why(flexgsn, configure, arguments, line):
    result = flexgsn("explain", "-c", configure(CONTRACT), *arguments.split())
    assert result.returncode == 0 and line in result.stdout


def test_replay_and_explain_follow_a_capture_that_starts_with_the_links(lab, flexgsn, tmp_path):
    recorder = Recorder("proxy0-port")
    node, [one, _], a = started(lab, 2, member(1), member(2, "sns"))
    a.send(10, gb.uplink(local(1)))
    one.take()
    one.send(11, gb.downlink(local(1)))
    a.take()
    write_pcap(tmp_path / "in.pcap", recorder.stop())
    flexgsn.json("replay", "-c", node.config, tmp_path / "in.pcap", tmp_path / "out.pcap")
    assert_sound(tmp_path / "out.pcap")
    assert fields(tmp_path / "out.pcap", "ip.dst", "nsip.bvci", where="bssgp.pdu_type <= 1") == [
        (SGSN1, "10"), (BSS_A, "11")]
    verdicts = [(each["action"], each.get("member"))
                for each in flexgsn.json("explain", "-c", node.config, tmp_path / "in.pcap")
                if each["action"] != "drop"]
    assert verdicts[0] == ("signal", None)
    assert [each for each in verdicts if each[0] != "signal"] == [("relay", "sgsn-1"),
                                                                  ("forward", None)]
