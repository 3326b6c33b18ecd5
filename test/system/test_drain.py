"""flexgsn drain and refill, and what fails while they run."""

import json
import signal
from pathlib import Path

import pytest
from gn_peers import GGSN
from helpers import eventually
from offload_lab import PING, SHORT, status
from real_peers import needs_tun
from sgsn_lab import events


@pytest.mark.threads
def test_drain_moves_both_kinds_of_handset_with_their_contexts_and_refill_brings_them_back(trio):
    trio.timers = SHORT
    one, _, _ = trio.start(1, 2, 3)
    crowd = trio.crowd(90, waiting_percent=50)
    plan = trio.drain("--dry-run")
    assert (plan["total"], plan["takers"], trio.closed()) == (90, ["sgsn-2", "sgsn-3"], [])
    result = trio.command("drain", "sgsn-1")
    report = [line.strip().rsplit(None, 1) for line in
              result.stdout.split("sgsn-1: drained after")[1].splitlines()[1:]]
    assert result.returncode == 0 and "100 %" in result.stdout
    assert {label: int(count) for label, count in report} == {
        "moved with their contexts": 90, "re-attached": 0, "unreachable": 0,
        "PDP contexts moved": 90, "PDP contexts lost": 0}
    assert crowd.do(PING)["pdp_contexts_lost"] == 0
    assert trio.closed() == ["sgsn-1"] and trio.load()[0] == 0

    refill = json.loads(trio.command("refill", "sgsn-1", "--json").stdout)
    assert [job["state"] for job in refill["jobs"]] == ["done"] * len(refill["jobs"])
    assert (trio.load(), trio.closed(), status(one)["state"]) == ([30, 30, 30], [], "none")
    assert crowd.do(PING)["pdp_contexts_lost"] == 0


@needs_tun
def test_members_that_are_drained_and_restarted_in_turn_lose_no_context_at_osmo_ggsn(trio, osmo):
    osmo.ggsn(GGSN)
    trio.timers = SHORT
    trio.start(1, 2)
    crowd = trio.crowd(40, at=(1, 2), number=2)
    for number, end in ((1, signal.SIGTERM), (2, signal.SIGKILL)):
        trio.drain(member=f"sgsn-{number}")
        stored = trio.folder / f"sgsn-{number}.state" / "drain.json"
        eventually(lambda: '"drained"' in stored.read_text())
        trio.members[number].stop(end)
        [address] = trio.start_member(number).show("version")["gtp_addresses"]
        trio.proxy.wait_for_members(2)
        eventually(lambda: trio.members[number].show("cells"))
        assert trio.command("refill", f"sgsn-{number}").returncode == 0
        assert crowd.do("ping 10.45.0.1")["pdp_contexts_lost"] == address["restart_counter"] == 0
    assert trio.members[1].stop() == 0
    assert trio.start_member(1).show("version")["gtp_addresses"][0]["restart_counter"] == 1


def test_deadline_detaches_the_rest_and_the_report_tells_them_apart(trio):
    trio.timers = "t3313 = 1\nt3322 = 1\nt3350 = 1"
    trio.start(1, 2)
    trio.handsets(99)
    prompt = trio.crowd(5)
    waiting = trio.crowd(3, number=2, imsi=1010000000011, waiting_percent=100)
    assert "9 subscribers need 9 s" in trio.command("drain", "sgsn-1", "--deadline", "4s",
                                                    "--rate", "1").stderr
    result = trio.command("drain", "sgsn-1", "--deadline", "4s", "--force", "--json")
    report = json.loads(result.stdout)
    assert result.returncode == 3
    assert [report[name] for name in ("total", "moved", "reattached", "unreachable",
                                      "pdp_contexts_lost")] == [9, 5, 3, 1, 3]
    eventually(lambda: waiting.ask(PING)["attached_by_nri"] == {"2": 3})
    assert [each.do(PING)["pdp_contexts_lost"] for each in (prompt, waiting)] == [0, 3]


@pytest.mark.release_only
@pytest.mark.parametrize("hours", [2, -2])
def test_setting_the_clock_gives_a_job_no_more_or_less_time(trio, monkeypatch, tmp_path, hours):
    (tmp_path / "clock").write_text("+0")
    with monkeypatch.context() as environment:
        [library] = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
        for name, value in {"LD_PRELOAD": library, "FAKETIME_TIMESTAMP_FILE": tmp_path / "clock",
                            "FAKETIME_CACHE_DURATION": 1, "DONT_FAKE_MONOTONIC": 1}.items():
            environment.setenv(name, str(value))
        one, _ = trio.start(1, 2)
    crowd = trio.crowd(3, waiting_percent=100)
    trio.drain("--detach")
    eventually(lambda: status(one)["awaits_updates"])
    before = status(one)
    (tmp_path / "clock").write_text(f"{hours:+}h")
    eventually(lambda: status(one)["deadline"] != before["deadline"])
    after = status(one)
    assert after["state"] == "moving" and 0 <= after["seconds"] < 60
    assert 0 <= before["seconds_until_forcing"] - after["seconds_until_forcing"] < 60
    assert crowd.do(PING)["pdp_contexts_lost"] == 0


def test_job_waits_and_detaches_nobody_while_no_other_member_is_open(trio):
    one, _ = trio.start(1, 2)
    crowd = trio.crowd(20)
    started = trio.drain("--rate", "8", "--deadline", "12s", "--detach")
    trio.proxy.ctl("member sgsn-2 drain")
    eventually(lambda: status(one)["held"] and status(one)["deadline"] > started["deadline"])
    assert "no other member is open" in trio.command("drain", "sgsn-1", "--status").stdout
    trio.proxy.ctl("member sgsn-2 resume")
    assert trio.drain("--watch")["moved"] == 20 and crowd.do(PING)["pdp_contexts_lost"] == 0


def test_drained_member_sends_on_those_that_are_sent_to_it(trio):
    one, two, _ = trio.start(1, 2, 3)
    crowd = trio.crowd(10)
    trio.drain("--target", "sgsn-2", "--start", "+1h", "--detach")
    assert "is the target of the drain of sgsn-1" in trio.command("drain", "sgsn-2").stderr
    trio.drain("--cancel")
    trio.drain(member="sgsn-2")
    trio.open_only(3)
    one.ctl("sgsn offload gprs-service sgsn-1 connecting target-nri 2")
    crowd.do("update")
    eventually(lambda: trio.load() == [0, 0, 10] and status(two)["passed_on"] == 10)
    assert "sgsn-1 has offload rules" in trio.command("refill", "sgsn-2", "--dry-run").stderr


def test_job_can_be_paused_cancelled_and_undone(trio):
    one, _ = trio.start(1, 2)
    crowd = trio.crowd(60)
    trio.drain("--rate", "10", "--detach")
    assert "a drain is under way" in trio.command("drain", "sgsn-1").stderr
    eventually(lambda: status(one)["moved"])
    assert trio.drain("--pause")["paused"]
    eventually(lambda: one.show("sgsn-pool statistics")["under_way"] == 0)
    started = events(one)["offloads_started"]
    crowd.do("update")
    assert events(one)["offloads_started"] == started
    assert "paused" in trio.command("drain", "sgsn-1", "--status").stdout
    trio.drain("--continue")
    eventually(lambda: events(one)["offloads_started"] > started)
    assert trio.drain("--cancel")["state"] == "cancelled" and trio.closed() == ["sgsn-1"]
    assert trio.command("drain", "sgsn-1", "--watch").returncode == 1
    assert trio.drain("--resume")["state"] == "none" and trio.closed() == []
    assert crowd.do(PING)["pdp_contexts_lost"] == 0 and trio.load()[0] > 0


def test_share_and_count_are_exact_and_leave_the_member_open(trio):
    trio.start(1, 2, 3)
    trio.crowd(80)
    assert trio.drain("--share", "25%", "--target", "sgsn-3")["moved"] == 20
    assert trio.load() == [60, 0, 20]
    assert trio.drain("--count", "25")["state"] == "done"
    assert (trio.load()[0], trio.closed()) == (35, [])
    # Some come back several times, since it is open.
    assert trio.drain("--count", "999")["moved"] == 35


def test_two_members_drain_at_once_and_the_last_is_refused(trio):
    trio.start(1, 2, 3)
    crowd = trio.crowd(80, at=(1, 2))
    for member in ("sgsn-1", "sgsn-2"):
        trio.drain("--rate", "50", "--detach", member=member)
    assert "no other member of pool north is open" in trio.command("drain", "sgsn-3").stderr
    assert "no other member is open there" in trio.members[3].try_ctl("member sgsn-3 drain").stderr
    for member in ("sgsn-1", "sgsn-2"):
        trio.drain("--watch", member=member)
    assert trio.load() == [0, 0, 80] and trio.closed() == ["sgsn-1", "sgsn-2"]
    assert crowd.do(PING)["pdp_contexts_lost"] == 0


def test_drain_is_refused_unless_the_nodes_agree_and_answer(trio):
    one, two = trio.start(1, 2)
    (trio.folder / "pool.toml").write_text(trio.pool.replace("32001", "32007"))
    for node in (one, trio.proxy):
        node.ctl("reload")
    result = trio.command("drain", "sgsn-1")
    assert result.returncode == 1
    assert "sgsn-2 differs from the file in member sgsn-1" in result.stderr
    two.config.write_text(two.config.read_text() + "inter_sgsn_rau_rate = 50")
    two.ctl("reload")
    assert trio.drain("--dry-run")["rate"] == 40
    for arguments, message in [(["sgsn-4"], "no member"),
                               (["sgsn-1", "--target", "sgsn-3"], "not open"),
                               (["sgsn-1", "--deadline", "soon"], "--deadline takes"),
                               (["sgsn-1", "--start", "2020-01-01T00:00"], "has passed"),
                               (["sgsn-1", "--deadline", "9s", "--dry-run"], "not beyond T3312"),
                               (["sgsn-1", "--pause"], "no drain is under way")]:
        assert message in trio.command("drain", *arguments).stderr
    assert trio.closed() == []
    trio.proxy.stop()
    assert "proxy gb-proxy: cannot connect" in trio.command("drain", "sgsn-1").stderr
    assert status(one)["state"] == "none"
    assert trio.command("drain", "sgsn-1", "--resume").returncode == 1
    assert "may still be closed" in status(one)["note"]


def test_scheduled_job_survives_a_crash_and_closes_the_member_when_it_starts(trio):
    one, _ = trio.start(1, 2)
    planned = trio.drain("--start", "+1h", "--rate", "77", "--detach")
    one.stop(signal.SIGKILL)
    assert status(trio.start_member(1)) == planned and trio.closed() == []
    trio.drain("--cancel")
    trio.proxy.wait_for_members(2)
    assert trio.drain("--start", "+2s")["state"] == "drained" and trio.closed() == ["sgsn-1"]


@pytest.mark.parametrize("victim", ["target", "proxy", "draining member"])
def test_every_mobile_is_served_after_a_kill_in_mid_drain(trio, victim):
    trio.timers = SHORT + "\nt3350 = 2"
    one, two, _ = trio.start(1, 2, 3)
    crowd = trio.crowd(90, waiting_percent=30)
    trio.core.judged = False
    crowd.do("chatter 192.0.2.1 15")
    trio.drain("--rate", "25", "--detach", *["--target", "sgsn-2"] * (victim == "target"))
    with trio.watch() as terminal:
        try:
            assert "left" in terminal.stdout.readline()
            eventually(lambda: status(one)["moved"] >= 10)
            assert status(one)["left"] > 30
            {"target": two, "proxy": trio.proxy}.get(victim, one).stop(signal.SIGKILL)
            if victim == "proxy":
                trio.start_proxy()
            if victim == "draining member":
                one = trio.start_member(1)
            assert "sgsn-1: drained after" in terminal.communicate(timeout=90)[0]
        finally:
            terminal.kill()
    crowd.do("chatter 192.0.2.1 0")
    eventually(lambda: sum(trio.load()) == 90 and trio.load()[0] == 0, 60)
    eventually(lambda: crowd.ask()["pdp_contexts"] == 90, 60)
    lost = crowd.do(PING)["pdp_contexts_lost"]
    assert (lost == 0) == (victim == "proxy") and trio.closed() == ["sgsn-1"]
    for count in ("lost_in_restart", "pdp_contexts_lost"):
        assert status(one)[count] > 0 or victim != "draining member"
