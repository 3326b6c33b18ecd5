"""Each benchmark, at a small size. No test here depends on a speed."""

import json
import os
import re
import subprocess

import pytest
from lab import RELEASE_PROGRAM, ROOT

pytestmark = pytest.mark.release_only
needs_two_cores = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core")


def bench(*options):
    result = subprocess.run([ROOT / "scripts" / "bench", *map(str, options)], capture_output=True,
                            text=True)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    return result.stdout


def measured(*options):
    return json.loads(bench(*options, "--json"))


@needs_two_cores
def test_every_row_is_measured_and_reported(tmp_path):
    results = measured("--small", "--runs", 1, "--seconds", 0.4, "--out", tmp_path)
    assert results == json.loads((tmp_path / "results.json").read_text())
    page = (tmp_path / "report.html").read_text()
    assert len(results["rows"]) == 17 and "<svg" in page
    for row in results["rows"]:
        assert row["flexgsn"]["median"] > 0 and f"<td>{row['name']}</td>" in page
        if row["name"] != "gb-veth":
            assert row["ratio"]["median"] == row["flexgsn"]["median"] / row["peer"]["median"]


@needs_two_cores
def test_search_for_the_highest_rate_ends_with_two_rates_and_a_latency():
    lossless, lossy, latency = measured("rfc2544", "--seconds", 0.1, "--precision", 100)
    assert (lossless["allowed_loss_percent"], lossy["allowed_loss_percent"]) == (0, 0.5)
    assert 0 < latency["median_us"] <= latency["most_us"]


@needs_two_cores
def test_overloaded_node_keeps_its_links():
    # Its exit status depends on speeds too.
    result = json.loads(subprocess.run([ROOT / "scripts" / "bench", "overload", "--seconds=3",
                                        "--json"], stdout=subprocess.PIPE).stdout)
    assert (result["ns_vcs_lost"], result["paths_lost"]) == (0, 0)
    assert result["ns_alives_answered"] > 0 and result["relayed_per_second"] > 0


def test_subscriber_benchmark_fills_the_daemon():
    result = measured("subscribers", "--subscribers", 20000)
    assert result["attached"] == 20000 and len(result["attaches_per_second"]) == 10


@needs_two_cores
def test_session_benchmark_relocates_and_restarts():
    result = measured("sessions", "--sessions", 10000, "--runs", 1, "--seconds", 0.4)
    assert result["sessions"] == 10000 and result["relocations_per_second"] > 0


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_gateway_that_is_killed_under_load_loses_no_session(store):
    result = json.loads(bench("kills", "--store", store, "--kills", 6, "--ues", 1000))
    assert result["requests_repeated"] > 0 and result["sessions_verified"] > 500
    assert set(result["faults"].values()) == {0}


def test_pool_benchmark_sends_every_tlli_through_the_daemon():
    result = measured("gb-pool", "--bsses", 1000, "--cells", 2, "--members", 12, "--tllis", 50000)
    assert (result["nses_up"], result["cells_up"], result["tllis"]) == (1000, 2000, 50000)
    assert result["others_moved"] == 0 and result["worst_deviation_after_loss"] < 0.1


def virtual_drains(*options):
    return [json.loads(line) for line in bench("drain", *options).splitlines()]


def reported(run):
    return run["report"]["pdp_contexts_moved"], run["report"]["pdp_contexts_lost"]


def held(run):
    """What the mobiles, their members and the GGSN or PGW all have, and the rest."""
    return run["contexts_served"], run["contexts_gone"]


def test_drain_on_virtual_time_keeps_every_context_the_rate_and_the_weights():
    [run] = virtual_drains("--mobiles", 100_000)
    assert run["kept_their_address"] == run["reachable"] == run["report"]["moved"] > 98_000
    assert 0 < run["peak_rate"] <= run["rate"] and run["worst_deviation"] < 0.02
    assert run["report"]["unreachable"] == 100_000 - run["reachable"]


def test_drain_of_s4_subscribers_keeps_every_bearer_though_half_change_their_gateway():
    [run] = virtual_drains("--s4", "--mobiles", 5000, "--t3312", 600)
    assert run["bearers_kept"] == run["bearers"] > 1.2 * run["reachable"]
    assert 0.47 < run["changed_gateway"] / run["reachable"] < 0.53


@pytest.mark.parametrize("way", [["--seeds", 100], ["--seeds", 20, "--redirect"],
                                 ["--seeds", 20, "--s4"],
                                 ["--seeds", 5, "--seed", 75, "--s4", "--redirect"]], ids=str)
def test_drains_with_faults_strand_nobody_serve_nobody_twice_and_leak_nothing(way):
    runs = virtual_drains("--mobiles", 200, "--t3312", 120, "--fault-percent", 5, *way)
    assert [run["stranded"] + run["served_twice"] + run["leaked"] for run in runs] == [0] * way[1]
    assert [reported(run) for run in runs] == [held(run) for run in runs]
    assert [run["report"]["moved"] for run in runs] == [run["reachable"] for run in runs]


def test_report_tells_what_the_mobiles_and_the_ggsn_hold_when_faults_cost_contexts():
    runs = virtual_drains("--mobiles", 200, "--t3312", 120, "--fault-percent", 12, "--seeds", 70)
    assert [reported(run) for run in runs] == [held(run) for run in runs]
    assert sum(run["reachable"] - run["kept_their_address"] for run in runs) > 0


def test_drain_keeps_to_its_rate_though_more_mobiles_update_by_themselves():
    [run] = virtual_drains("--mobiles", 2000, "--waiting-percent", 0, "--rate", 50, "--t3312", 20)
    assert run["peak_rate"] == 50 and run["kept_their_address"] == run["reachable"]


def test_drain_slows_down_for_a_throttle_and_loses_nobody():
    [run] = virtual_drains("--mobiles", 5000, "--t3312", 600, "--waiting-percent", 0,
                           "--throttle", 40)
    assert run["slowdowns"] > 0 and run["throttled"] > 0
    assert run["kept_their_address"] == run["reachable"]


def test_only_functions_that_are_chosen_at_run_time_go_beyond_x86_64_v2():
    listing = subprocess.run(["objdump", "--disassemble", "--no-show-raw-insn", RELEASE_PROGRAM],
                             capture_output=True, text=True, check=True).stdout
    later = re.compile(r":\t(v[a-z]|k[a-z]|pclmul|movbe|bzhi|mulx|rorx|s[ha][lr]x|andn |bls|lzcnt)")
    names = [each.split("\n")[0] for each in listing.split("\n\n") if later.search(each)]
    assert names and [name for name in names if not re.search("(?i)avx(2|512)", name)] == []
