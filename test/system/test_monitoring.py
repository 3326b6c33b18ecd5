"""Metrics, health, the status page, systemd's protocol and the log."""

import ctypes
import html
import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path

import pytest
from helpers import DATA, RELAY, REQUESTER, SGSN1, eventually, relay_config, request, small
from lab import ROOT, gtp, network
from sgsn_lab import summary
from web import PORT, browse, fetch, metrics, promtool

NULL = "net_null0,no-rx=1"
HOSTILE = '<img/src=x\\"onerror=alert(1)>\\\\&'
RULES = ROOT / "packaging" / "prometheus" / "alerts.yml"


def quiet_relay(node="", more="[http]"):
    return small(relay_config(device=NULL, node=node, more=more))


def text_of(page, section):
    markup = re.search(rf'<section id="{section}"(?! hidden)(?! class="wide" hidden).*?</section>',
                       page)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup[0])).split()) if markup else None


@pytest.mark.threads
def test_metrics_count_what_the_relay_does_and_promtool_accepts_them(start, judged, members):
    member, = members(SGSN1)
    start(relay_config(gtp_table="", more=f'[http]\n[[member]]\nname = "{HOSTILE}"'))
    with network.udp_socket(REQUESTER) as requester:
        for message in (request(), request(), request(nri=40), b"short"):
            requester.sendto(message, (RELAY, gtp.PORT))
    wanted = {'member_relayed_requests_total{member="sgsn-1"}': 2,
              f'member_relayed_requests_total{{member="{HOSTILE}"}}': 0,
              'messages_total{type="v1_sgsn_context_request",action="received"}': 3,
              'rejected_requests_total{reason="unowned_nri"}': 1,
              'dropped_packets_total{reason="gtp_too_short"}': 1,
              f'path_up{{member="sgsn-1",interface="gn",address="{SGSN1}"}}': 1}
    eventually(lambda: wanted.items() <= metrics().items())
    promtool("check", "metrics", input=fetch("/metrics")[1])


def test_nothing_listens_unless_asked_and_then_on_loopback(start):
    def listening():
        return re.findall(r"(\S+:\d+) ", network.run("ss", "-Hltn"))
    start(quiet_relay(more=""), "silent")
    assert listening() == []
    start(quiet_relay())
    start(quiet_relay(more='[http]\nlisten = "[::1]:80"'), "other")
    assert sorted(listening()) == [f"127.0.0.1:{PORT}", "[::1]:80"]
    assert fetch("/healthz", host="::1", port=80) == (200, "ok\n")


def test_taken_port_stops_the_start_with_the_remedy(flexgsn, configure):
    with socket.create_server(("127.0.0.1", 9000)):
        result = flexgsn("run", "-c",
                         configure(quiet_relay('log_format = "json"', "[http]\nlisten = 9000")))
    assert result.returncode == 1 and "set http.listen" in json.loads(result.stderr)["message"]


def test_listener_is_read_only_and_outlives_bad_clients(start):
    node = start(quiet_relay())
    assert fetch("/", "POST")[0] == 405
    assert (fetch("/../etc/passwd")[0], fetch("/metrics?x=1")[0]) == (404, 200)
    assert fetch("/metrics", "HEAD") == (200, "")
    for sent, status in [(b"\0\xff\r\n\r\n", b"400"),
                         (b"GET / HTTP/1.1\r\nX: " + b"x" * 17000, b"400"),
                         (b"POST / HTTP/1.1\r\nContent-Length: 9\r\n\r\n", b"413")]:
        with socket.create_connection(("127.0.0.1", PORT), timeout=15) as client:
            client.sendall(sent)
            assert client.recv(12)[9:] == status
    for _ in range(40):
        with socket.create_connection(("127.0.0.1", PORT)) as impatient:
            impatient.sendall(b"GET /metrics HTTP/1.1\r\n\r\n")

    def descriptors():
        return len(os.listdir(f"/proc/{node.process.pid}/fd"))
    eventually(lambda: fetch("/metrics")[0] == 200)
    before = descriptors()
    idle = [socket.create_connection(("127.0.0.1", PORT)) for _ in range(900)]
    idle[0].sendall(b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n" + b"0" * 50_000)
    for each in idle[1:]:
        each.sendall(b"G")
    assert fetch("/healthz")[0] == 200 and descriptors() <= before + 66
    assert idle[0].recv(1) == b""
    for each in idle:
        each.close()
    eventually(lambda: descriptors() <= before)


def test_readiness_follows_the_link_and_the_last_reload_is_a_metric(start, bridge, flexgsn):
    node = start(relay_config(more="[http]"))
    eventually(lambda: fetch("/readyz") == (200, "ok\n"))
    network.run("ip", "link", "set", bridge, "down")
    eventually(lambda: fetch("/readyz") == (503, "the link of net_af_packet0 is down\n"))
    assert fetch("/healthz")[0] == 200
    sound = node.config.read_text()
    for text, refused in ((sound + "[faulty", 1), (sound, 0)):
        node.config.write_text(text)
        assert flexgsn("reload", "-c", node.config).returncode == refused
        eventually(lambda: metrics()["last_reload_refused"] == refused)


@pytest.mark.release_only
def test_watchdog_is_fed_only_while_the_worker_gets_on(start, tmp_path):
    seize, interrupt, detach, all_threads = 0x4206, 0x4207, 17, 0x40000000
    manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind("\0manager")
    manager.settimeout(15)
    node = start(quiet_relay(), prefix=["env", "NOTIFY_SOCKET=@manager", "WATCHDOG_USEC=400000"])

    def heard_until(last):
        return list(iter(lambda: manager.recv(999).decode(), last))
    assert heard_until("READY=1") == []
    heard_until("WATCHDOG=1")
    worker, = (int(task.name) for task in Path(f"/proc/{node.process.pid}/task").iterdir()
               if (task / "comm").read_text() == "worker-0\n")
    ptrace = ctypes.CDLL(None).ptrace
    assert ptrace(seize, worker, 0, 0) == ptrace(interrupt, worker, 0, 0) == 0
    try:
        os.waitpid(worker, all_threads)
        heard_until("STATUS=not ready: a worker makes no progress")
        assert fetch("/healthz") == (503, "a worker makes no progress\n")
        time.sleep(0.5)
        manager.setblocking(False)
        with pytest.raises(BlockingIOError):
            manager.recv(999)
    finally:
        ptrace(detach, worker, 0, 0)
    manager.settimeout(15)
    heard_until("WATCHDOG=1")
    assert fetch("/healthz")[0] == 200 and node.stop() == 0
    heard_until("STOPPING=1")


def test_log_as_json_is_limited_and_says_what_it_left_out(start):
    node = start(quiet_relay('log_format = "json"\nlog_rate = 5', ""))
    node.config.write_text(node.config.read_text() + "".join(f'"a\\"\\n{n}" = 1\n'
                                                             for n in range(49)))
    assert node.try_ctl("reload").returncode == 1

    def errors():
        lines = [json.loads(line) for line in node.log().splitlines()]
        assert all(list(line) == ["time", "level", "message"] for line in lines)
        return [line["message"] for line in lines if line["level"] == "error"]

    eventually(
        lambda: sum(int(line.split()[0]) if "left out" in line else 1 for line in errors()) == 50)
    assert len(errors()) <= 12 and 'a"' in errors()[0]


def test_node_whose_standard_error_is_a_full_pipe_goes_on_and_counts_the_lines(start, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDWR | os.O_NONBLOCK), "r+b", 0) as pipe:
        node = start(quiet_relay(), prefix=["sh", "-c", f'exec "$@" 2>{tmp_path}/pipe', "sh"])

        def fill_and_reload():
            while pipe.write(b"\n" * 4096):
                pass
            node.ctl("reload")

        fill_and_reload()
        dropped = node.show("version")["log_lines_dropped"]
        assert dropped >= 1 and metrics()["log_lines_dropped_total"] == dropped
        eventually(lambda: f": {dropped} lines were dropped".encode() in (pipe.read() or b""))
        fill_and_reload()
        assert node.stop() == 0


def test_log_has_priorities_only_where_it_goes_to_the_journal(start):
    own = ["sh", "-c", 'JOURNAL_STREAM=$(stat -L -c %d:%i /proc/$$/fd/2) exec "$@"', "sh"]
    assert "\n<6>in service" in start(quiet_relay(more=""), prefix=own).log()
    assert " info: in service" in start(quiet_relay(more=""), "other",
                                        prefix=["env", "JOURNAL_STREAM=1:1"]).log()


@pytest.mark.release_only
def test_page_and_metrics_follow_a_drain(trio, tmp_path):
    trio.pool += f'[[member]]\nname = "{HOSTILE}"\nrouting_areas = "001-01-9-9"\n'
    trio.write()
    one = trio.start_member(1, "[http]")
    trio.start_member(2)
    trio.start_proxy("[http]\nlisten = 9237")
    trio.proxy.wait_for_members(2)
    trio.crowd(60)
    trio.drain("--rate", "5", "--detach")
    eventually(lambda: one.show("drain")["moved"] >= 5)
    one.ask("member sgsn-1 pause")
    eventually(
        lambda: metrics().get("drain_paused") and not one.show("sgsn-pool statistics")["under_way"])
    left = summary(one)[0]
    eventually(
        lambda: json.loads(fetch("/status.json")[1])["history"]["minutes"][-1]["attached"] == left)

    page = browse(tmp_path)
    assert f"paused {60 - left} of 60 subscribers have left" in text_of(page, "drain")
    assert f'<progress max="60" value="{60 - left}">' in page and 0 < left < 60
    assert f"Attached {left} PDP contexts {left}" in text_of(page, "subscribers")
    assert re.search(r"sgsn-2 \w+ north 2 001-01-32002-1", text_of(page, "members"))
    assert json.loads(f'"{HOSTILE}"') in text_of(page, "members") and "<img" not in page
    assert "NSEI 101 up" in text_of(page, "nses") and text_of(page, "requests") is None
    assert set(re.findall(r'(?:src|href)="([^"]*)"', page)) == {
        "data:,", "status.css", "status.js", "status.json", "metrics"}

    member, proxy = metrics(), metrics(9237)
    assert [member[f'drain_subscribers{{outcome="{name}"}}']
            for name in ("left", "moved")] == [left, 60 - left]
    assert [proxy[f'member_draining{{member="sgsn-{number}"}}'] for number in (1, 2)] == [1, 0]
    for port in (PORT, 9237):
        promtool("check", "metrics", input=fetch("/metrics", port=port)[1])


@pytest.mark.release_only
def test_alert_rules_fire_and_name_only_metrics_that_the_manual_and_the_code_have():
    promtool("check", "rules", RULES)
    promtool("test", "rules", DATA / "alerts_test.yml")
    made = set(re.findall(r'metric\(\s*"(\w+)"', (ROOT / "app/monitor/metrics.cpp").read_text()))
    assert set(re.findall(r"flexgsn_(\w+)", RULES.read_text())) <= made
    assert made <= set(re.findall(r"`(\w+)`", (ROOT / "docs/monitoring.md").read_text()))


@pytest.mark.threads
def test_dpdk_telemetry_has_the_counters(start, bridge, tmp_path):
    place = ["env", f"RUNTIME_DIRECTORY={tmp_path}"]
    node = start(small(relay_config(node='file_prefix = "relay"')), prefix=place)
    with network.udp_socket(REQUESTER) as requester:
        requester.sendto(request(nri=40), (RELAY, gtp.PORT))
    eventually(lambda: node.show("counters")["rejected"])
    commands = ["rejects", "members", "members,sgsn-2", "members,none", "subscribers", "health"]
    output = subprocess.run([*place, "dpdk-telemetry.py", "-f", "relay"], capture_output=True,
                            text=True, input="".join(f"/flexgsn/{each}\n" for each in commands),
                            check=True).stdout
    rejects, names, member, *rest = (json.loads(line).popitem()[1] for line in output.splitlines())
    assert (rejects["unowned_nri"], names[:2], member["relayed"]) == (1, ["sgsn-1", "sgsn-2"], 0)
    assert rest == [None, None, {"healthy": 1, "ready": 1}]
