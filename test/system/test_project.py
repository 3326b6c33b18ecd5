"""The scripts, the examples and the manual."""

import json
import re
import subprocess

import pytest
from helpers import CONTRACT, REQUESTS, relay_config
from lab import ROOT
from tshark import FAULTY, assert_sound, fields

pytestmark = pytest.mark.release_only
EXAMPLES = ROOT / "config" / "examples"


def demo(scenario, folder):
    """What it prints. Its capture is then sound."""
    result = subprocess.run([ROOT / "scripts" / "demo", scenario, "--capture", "demo.pcap"],
                            cwd=folder, capture_output=True, text=True, check=True)
    # The kernel tells peers of ports that are closed, and quotes what they sent.
    assert fields(folder / "demo.pcap", "frame.number",
                  where=f"({FAULTY}) && !icmp.type == 3") == []
    return result.stdout


def test_demo_without_an_argument_drains_a_member_and_loses_no_context():
    output = subprocess.run([ROOT / "scripts" / "demo"], capture_output=True, text=True,
                            check=True).stdout
    assert re.search(r"PDP contexts lost +0\n", output) and "sgsn-1:     0 attached" in output
    assert "Ciphers: gea4 for 10000\n" in output
    assert "10000 are answered, 10000 have the address that they had" in output


def test_demo_shows_requests_relayed_and_answered_directly(tmp_path):
    output = demo("relay", tmp_path)
    assert output.count("answered directly") == 7 and "relayed   7" in output
    assert_sound(tmp_path / "demo.pcap")
    assert fields(tmp_path / "demo.pcap", "ip.src", "ip.dst", where="gtp.seq_number == 2 && "
                  "gtp.message > 2") == [("203.0.113.5", "198.51.100.1"),
                                         ("198.51.100.1", "198.51.100.12"),
                                         ("198.51.100.12", "203.0.113.5")]


def test_demo_shows_a_gb_pool_drained_and_restarted(tmp_path):
    assert "BSS 3: attach   60 mobiles done; 60 on sgsn-2" in demo("gb-pool", tmp_path)
    accepts = fields(tmp_path / "demo.pcap", "gsm_a.rr.tlli",
                     where="gsm_a.dtap.msg_gmm_type == 2 && ip.src == 198.51.100.2")
    assert len(set(accepts)) == 180


def test_demo_shows_an_attach_and_a_ping(tmp_path):
    output = demo("attach", tmp_path)
    assert "to the mobile: sm_activate_accept" in output and "gea4" in output
    assert fields(tmp_path / "demo.pcap", "icmp.type", where="gtp && icmp") == [("8",), ("0",)] * 3


def test_demo_shows_a_mobile_that_keeps_its_address_at_three_sgsns(tmp_path):
    assert demo("inter-sgsn-rau", tmp_path).count("address 10.0.0.1") == 3
    assert fields(tmp_path / "demo.pcap", "ip.dst", where="gtp.message == 50") == [
        ("198.51.100.11",), ("198.51.100.1",), ("198.51.100.12",)]


def test_demo_shows_a_relocation_with_its_pfcp(flexgsn, tmp_path):
    output = demo("sgw-x2", tmp_path)
    assert "MME 1   -> old SGW  Delete Session Request (scope)" in output
    assert re.search(r"x2 +1 +1 +0\n", output)
    assert fields(tmp_path / "demo.pcap", "pfcp.msg_type", where="pfcp.seid") == [("50",), ("51",)]
    plane = EXAMPLES / "sgw-u.toml"
    explained = flexgsn("explain", "-c", plane, tmp_path / "demo.pcap")
    assert explained.stdout.count("that the Serving Gateway takes") == 2


@pytest.mark.parametrize("path", sorted([*EXAMPLES.glob("*.toml"), *EXAMPLES.glob("*/sg*.toml")]),
                         ids=lambda path: str(path.relative_to(EXAMPLES)))
def test_example_passes_check_without_a_warning(flexgsn, path):
    result = flexgsn("check", "-c", path)
    assert (result.returncode, result.stderr) == (0, "") and ": ok" in result.stdout


def test_check_lists_every_fault_on_standard_error(flexgsn, configure, tmp_path):
    configure(relay_config(relay="hops = 1", more='[[member]]\nname = "x"\npools = "north"\n'
                           'nri = 2\ngn = "198.51.100.13"'))
    result = flexgsn("check", "-c", "relay.toml", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert [line.split(" ")[0] for line in result.stderr.splitlines()] == ["relay.toml:15:",
                                                                           "relay.toml:19:"]


def quoted_in(page):
    return set(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text()))


def test_manual_names_every_counter(flexgsn, tmp_path):
    counters = flexgsn.json("replay", "-c", CONTRACT, REQUESTS, tmp_path / "out.pcap")
    names = {name for group in ("drops", "rejects", "events") for name in counters[group]}
    assert names - quoted_in("counters.md") == set()


def test_manual_names_every_command(start):
    node = start(relay_config(device="net_null0,no-rx=1"))
    commands = {re.sub(r" \[.*", " …", entry["command"]).replace("sgsn-service M", "gprs-service M")
                for entry in json.loads(node.ctl("--json", "help"))}
    assert commands - quoted_in("commands.md") == set()


def test_manual_names_every_key(flexgsn, configure):
    tables = ["[node]", "[capacity]", "[gtp]", "[relay]", "[[interface]]", "[[pool]]",
              "[[member]]", "[[proxy]]", "[[group]]", "[gb_proxy]", "[[gb_proxy.bss]]",
              "[gb_proxy.bss_timers]", "[sgsn]", "[sgsn.timers]", "[[sgsn.apn]]", "[[sgsn.peer]]",
              "[[sgsn.bss]]", "[[sgsn.sgw]]", "[sgsn.hss]", "[sgsn.iu]", "[[sgsn.rnc]]",
              "[sigtran]", "[[sigtran.link]]", "[gs]", "[gs.timers]", "[[msc]]",
              "[dns]", "[http]", "[sgw]", "[[sgw.upf]]", "[sgw_user_plane]"]
    text = "".join(f"{table}\nzzzzzz = 1\n" for table in tables)
    faults = flexgsn("check", "-c", configure(text))
    lists = re.findall(r"the keys here are (.*)", faults.stderr)
    assert len(lists) == len(tables)
    named = {name.removeprefix("timers.") for page in ("configuration.md", "sigtran.md", "gs.md")
             for name in quoted_in(page)}
    assert set(", ".join(lists).split(", ")) - named == set()


@pytest.mark.parametrize("kind, mebibytes",
                         [("toml", 4), ("csv", 2048), ("cfg", 32), ("imsis", 256)])
def test_file_past_its_limit_is_refused_for_its_size(flexgsn, core, tmp_path, kind, mebibytes):
    node = core.member()
    path = tmp_path / {"csv": "subscribers.csv"}.get(kind, f"a large.{kind}")
    with path.open("w") as file:
        file.truncate((mebibytes << 20) + 1)
    result = {"toml": lambda: flexgsn("check", "-c", path),
              "csv": lambda: flexgsn("check", "-c", node.config),
              "cfg": lambda: flexgsn("import-staros", path),
              "imsis": lambda: node.try_ctl(
                  "clear subscribers gprs-service sgsn-1 nri any imsi-file", path)}[kind]()
    assert result.returncode == 1 and f"larger than {mebibytes} MiB" in result.stderr
