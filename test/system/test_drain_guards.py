"""What keeps maintenance from costing contexts, and its reports true."""

import json
import signal

import nas
import pytest
from gn_peers import GGSN, UPDATE, Hlr
from helpers import SGSN2, eventually
from lab import gtp, network
from nas import Gmm
from offload_lab import PING, SHORT, is_sent_away, status
from sgsn_lab import FILE, HLR, QUICK_GTP, nri_of, packet, summary

OFFLOAD = "sgsn offload gprs-service sgsn-1"
NOT_THE_GGSN = 'allow = ["198.51.100.0/27", "198.51.100.32/31"]'


def rewrite(trio, number, old, new):
    """Gives one member another common file, and restarts it."""
    member = trio.members[number]
    common = (trio.folder / "member.toml").read_text()
    assert old in common and member.stop() == 0
    (trio.folder / "other.toml").write_text(common.replace(old, new))
    trio.members[number] = trio.core.start(
        member.config.read_text().replace("member.toml", "other.toml"), f"sgsn-{number}")
    trio.proxy.wait_for_members(len(trio.members))
    return trio.members[number]


def refusal(trio, *arguments):
    result = trio.command("drain", "sgsn-1", *arguments)
    assert result.returncode == 1 and status(trio.members[1])["state"] == "none"
    assert trio.closed() == []
    return result.stderr


def unfit(trio):
    return [each["name"] for each in trio.proxy.show("members") if each["cannot_serve"]]


def test_member_whose_hlr_is_down_gets_no_drain_and_no_new_mobiles_until_it_is_back(trio):
    trio.start(1, 2)
    crowd = trio.crowd(20)
    two = rewrite(trio, 2, FILE, HLR)
    eventually(lambda: unfit(trio) == ["sgsn-2"])
    assert "sgsn-2 cannot serve new mobiles: its HLR is down" in refusal(trio)
    assert "no other member is open" in trio.members[1].try_ctl("member sgsn-1 drain").stderr
    trio.crowd(40, at=(1, 2), number=2, imsi=1010000000031)
    assert trio.load() == [60, 0]
    trio.core.add(Hlr()).triplets = True
    eventually(lambda: not unfit(trio), 60)
    assert trio.drain("--count", "10")["pdp_contexts_moved"] == summary(two)[1] == 10
    assert crowd.do(PING)["pdp_contexts_lost"] == 0


@pytest.mark.parametrize("key, what", [("pdp_contexts", "PDP contexts"),
                                       ("subscribers", "subscribers")])
def test_drain_into_too_little_room_is_refused(trio, key, what):
    trio.start(1, 2, more={2: f"[capacity]\n{key} = 25"})
    crowd = trio.crowd(40)
    assert f"40 {what} are to move, but there is room for 25 at sgsn-2" in refusal(trio)
    assert trio.drain("--count", "25")["pdp_contexts_moved"] == 25 and trio.load() == [15, 25]
    assert crowd.do(PING)["pdp_contexts_lost"] == 0


@pytest.mark.parametrize("fault", ["allow", "silence"])
def test_drain_into_a_member_without_a_path_to_the_ggsn_is_refused(trio, fault):
    trio.start(1, 2)
    crowd = trio.crowd(10)
    if fault == "allow":
        rewrite(trio, 2, 'allow = ["198.51.100.0/24"]\napn = [{ name = "*", ggsn = "%s" }]' % GGSN,
                NOT_THE_GGSN)
    else:
        network.run("ip", "rule", "add", "from", GGSN, "to", SGSN2, "blackhole")
    assert f"sgsn-2 has no path to the gateway {GGSN}" in refusal(trio)
    assert crowd.do(PING)["pdp_contexts_lost"] == 0


def test_target_that_fills_up_in_mid_drain_declines_and_nobody_loses_a_context(trio):
    trio.timers = SHORT
    one, two = trio.start(1, 2, more={2: "[capacity]\npdp_contexts = 25"})
    crowd = trio.crowd(20)
    others = trio.crowd(15, at=(2,), number=2, imsi=1010000000031)
    one.ctl("member sgsn-1 drain target sgsn-2")
    eventually(lambda: status(one)["held"] and summary(two)[1] == 25)
    assert two.show("health")["full_tables"] == ["pdp_contexts"]
    others.do("detach")
    report = trio.drain("--watch")
    assert (report["pdp_contexts_moved"], report["pdp_contexts_lost"]) == (20, 0)
    assert summary(two) == (20, 20) and crowd.do(PING)["pdp_contexts_lost"] == 0


@pytest.mark.parametrize("fault", ["missing", "another key"])
def test_target_that_does_not_know_the_sims_halts_the_job_and_bars_nobody(trio, fault):
    one, _ = trio.start(1, 2)
    handset, = trio.handsets(1)
    ggsn = trio.core.ggsn()
    handset.activate()
    whole = (trio.folder / "subscribers.csv").read_text()
    (trio.folder / "wrong.csv").write_text(whole.replace(
        *((handset.imsi, "001019999999999") if fault == "missing" else ("465b", "0000"))))
    two = rewrite(trio, 2, "subscribers.csv", "wrong.csv")
    eventually(lambda: two.show("cells"))
    trio.drain("--detach")
    handset.accepted(Gmm.REALLOCATION_COMMAND)
    assert is_sent_away(handset.update())
    handset.request_update()
    if fault == "another key":
        handset.expect(Gmm.CHALLENGE)
        handset.send(nas.gmm(Gmm.CHALLENGE_FAILURE, b"\x14"))
    assert handset.expect(Gmm.RAU_REJECT)[2] == 22
    eventually(lambda: "sgsn-2 cannot authenticate or register" in str(status(one)["note"]))
    (trio.folder / "wrong.csv").write_text(whole)
    two.ctl("reload")
    assert nri_of(handset.update().ptmsi) == 2
    eventually(lambda: status(one)["state"] == "drained" and status(one)["pdp_contexts_moved"] == 1)
    ggsn.down(packet())
    assert handset.packet() == packet()


def test_job_halts_at_the_first_losses_and_reports_what_the_target_serves(trio):
    ggsn = trio.core.ggsn()
    one, two = trio.start(1, 2)
    crowd = trio.crowd(30, number=2)
    ggsn.cause = 204
    result = trio.command("drain", "sgsn-1", "--rate", "4")
    assert result.returncode == 1 and "sgsn-2 has lost PDP contexts of" in result.stdout
    eventually(lambda: one.show("sgsn-pool statistics")["under_way"] == 0)
    eventually(lambda: status(one)["pdp_contexts_lost"] == summary(two)[0])
    lost = status(one)["pdp_contexts_lost"]
    assert status(one)["halted"] and 0 < lost < 15 and status(one)["pdp_contexts_moved"] == 0
    ggsn.cause = 128
    trio.drain("--continue")
    result = trio.command("drain", "sgsn-1", "--watch", "--json")
    report = json.loads(result.stdout)
    assert result.returncode == 3 and summary(two)[0] == 30
    assert report["pdp_contexts_lost"] == crowd.ask()["pdp_contexts_lost"] == lost
    assert report["pdp_contexts_moved"] == 30 - lost


def test_job_waits_while_a_gateway_with_contexts_is_down(trio):
    trio.timers, ggsn = SHORT, trio.core.ggsn()
    one, two = trio.start(1, 2)
    trio.crowd(10, number=2)
    ggsn.ignored = {gtp.ECHO_REQUEST, UPDATE}
    one.ctl("probe ggsn", GGSN)
    eventually(lambda: one.show("ggsns")[0]["state"] == "down")
    assert "the job will wait" in trio.command("drain", "sgsn-1", "--detach").stderr
    eventually(lambda: f"the path to {GGSN} is down" in str(status(one)["held"]))
    assert trio.load() == [10, 0]
    ggsn.ignored = set()
    one.ctl("probe ggsn", GGSN)
    assert trio.drain("--watch")["pdp_contexts_moved"] == summary(two)[1] == 10


def test_contexts_of_a_target_that_dies_just_before_the_end_count_as_lost(trio):
    one, two, three = trio.start(1, 2, 3)
    trio.crowd(6)
    last, = trio.handsets(99)
    trio.open_only(3)
    trio.drain("--detach")
    eventually(lambda: status(one)["pdp_contexts_moved"] == 6)
    trio.open_only(2)
    three.stop(signal.SIGKILL)
    last.send(nas.gmm(Gmm.DETACH_REQUEST, b"\x09"))
    result = trio.command("drain", "sgsn-1", "--watch", "--json")
    assert result.returncode == 3 and json.loads(result.stdout)["pdp_contexts_lost"] == 6


def test_one_silent_ggsn_of_two_leaves_an_empty_member_in_the_pool(core):
    core.ggsn()
    node = core.member("", f'[[sgsn.apn]]\nname = "dead"\nggsn = "198.51.100.51"\n{QUICK_GTP}')
    for address, reason in (("198.51.100.51", None), (GGSN, "paths to all its gateways")):
        core.peers[0].ignored = {gtp.ECHO_REQUEST}
        node.ctl("probe ggsn", address)
        eventually(lambda: {row["state"] for row in node.show("ggsns")} == {"down"})
        found = node.show("sgsn-pool statistics")["cannot_serve"]
        assert reason in found if reason else not found


@pytest.mark.parametrize("file, old, new, refusal", [
    ("subscribers.csv", ",internet", ",other", "APNs that the subscribers' file no longer allows"),
    ("member.toml", 'allow = ["198.51.100.0/24"]\napn = [{ name = "*", ggsn = "%s" }]' % GGSN,
     NOT_THE_GGSN, "gateways outside the new allow")])
def test_member_refuses_a_reload_that_ends_many_contexts(trio, file, old, new, refusal):
    one, = trio.start(1)
    crowd, path = trio.crowd(30), trio.folder / file
    path.write_text(path.read_text().replace(old, new))
    result = one.try_ctl("reload")
    assert result.returncode == 1 and refusal in result.stderr
    assert crowd.do(PING)["pdp_contexts_lost"] == 0 and one.ctl("reload force")


def test_deadline_detaches_nobody_who_has_a_context_unless_it_is_forced(trio):
    trio.timers = "t3313 = 1\nt3322 = 1\nt3350 = 1"
    one, _ = trio.start(1, 2)
    waiting = trio.crowd(3, waiting_percent=100)
    trio.handsets(99)
    result = trio.command("drain", "sgsn-1", "--deadline", "2s")
    assert result.returncode == 1 and "drain again with --force" in result.stdout
    assert status(one)["state"] == "overdue" and summary(one) == (3, 3)
    assert waiting.do(PING)["pdp_contexts_lost"] == status(one)["pdp_contexts_lost"] == 0
    assert trio.command("drain", "sgsn-1", "--deadline", "2s", "--force").returncode == 3
    assert summary(one) == (0, 0) and status(one)["pdp_contexts_lost"] == 3


def test_proxy_refuses_a_reload_that_cuts_off_a_members_subscribers(trio):
    trio.start(1, 2, 3)
    crowd = trio.crowd(12, at=(2,))

    def without(*numbers):
        tables = trio.pool.split("\n\n")
        (trio.folder / "pool.toml").write_text("\n\n".join(
            each for each in tables if not any(f'name = "sgsn-{n}"' in each for n in numbers)))

    without(3)
    trio.proxy.ctl("reload")
    without(2, 3)
    result = trio.proxy.try_ctl("reload")
    assert result.returncode == 1 and 'member "sgsn-2" has 12 subscribers' in result.stderr
    for old, new in (("nri = [2]", "nri = [7]"), (".12:23000", ".12:23999")):
        (trio.folder / "pool.toml").write_text(trio.pool.replace(old, new))
        assert "has 12 subscribers" in trio.proxy.try_ctl("reload").stderr
    assert crowd.do(PING)["pdp_contexts_lost"] == 0
    without(2, 3)
    trio.proxy.ctl("reload force")
    assert [each["name"] for each in trio.proxy.show("members")] == ["sgsn-1"]


@pytest.mark.parametrize("dialect", ["ipaccess", "sns", "static"])
def test_member_that_is_stopped_tells_the_proxy_at_once(trio, dialect):
    address = '"198.51.100.11:23000"'
    trio.pool = trio.pool.replace(address, f'{{ address = {address}, dialect = "{dialect}" }}')
    trio.write()
    one, _ = trio.start_member(1), trio.start_member(2)
    # Its own tests of the link would take minutes.
    trio.proxy = trio.launch("gb-proxy", "member_timers = { tns_test = 60, tns_alive = 60 }")
    trio.proxy.wait_for_members(2)
    assert one.stop() == 0
    trio.proxy.wait_for_members(1)
    assert {nri_of(each.ptmsi) for each in trio.handsets(1, 2, 3, at=2)} == {2}


@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
def test_offload_rules_survive_a_restart(trio, tmp_path, end):
    one, _, _ = trio.start(1, 2, 3)
    (tmp_path / "imsis.txt").write_text("001010000000001\n001010000000002\n")
    one.ctl(OFFLOAD, f"connecting target-nri 3 imsi-file {tmp_path}/imsis.txt")
    one.ctl(OFFLOAD, "activating target-nri 2 target-count 5")
    one.ctl(OFFLOAD, "connecting target-nri 2 imsi 001010000000009")
    one.ctl(OFFLOAD, "connecting stop imsi 001010000000009")
    before = one.show("sgsn-pool statistics gprs-service")["rules"]
    (tmp_path / "imsis.txt").unlink()
    one.stop(end)
    one = trio.start_member(1)
    assert one.show("sgsn-pool statistics gprs-service")["rules"] == before and len(before) == 2
    trio.proxy.wait_for_members(3)
    trio.crowd(3)
    eventually(lambda: trio.load()[2] == 2)
