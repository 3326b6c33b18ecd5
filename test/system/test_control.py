"""`ctl`, its shell and its socket."""

import json
import os
import pty
import select
import socket
import stat
import subprocess

import pytest
from helpers import relay_config

OF_A_ROLE = ("offload", "pause", "continue", "cancel",
             "BVCI", "TLLI", "drain", "resume", "subscribers", "subscriber", "ggsns", "probe",
             "trace", "sgws", "sgw", "sgw-user-plane", "rncs", "sigtran")
QUIET = relay_config(device="net_null0,no-rx=1")


def test_socket_is_for_owner_and_group_whatever_the_umask_or_path_length(start, tmp_path):
    folder = "d" * 120
    (tmp_path / folder).mkdir()
    before = os.umask(0)
    try:
        node = start(QUIET.replace("pool.toml", "../pool.toml"), f"{folder}/relay")
    finally:
        os.umask(before)
    assert stat.S_IMODE(node.socket.stat().st_mode) == 0o660


@pytest.mark.threads
def test_every_command_prints_text_and_one_json_value(start):
    node = start(QUIET)
    commands = [entry["command"] for entry in json.loads(node.ctl("--json", "help"))]
    assert {"show version", "show interfaces", "show sgsn-pool statistics", "reload",
            "show sgsn-pool statistics gprs-service"} < {*commands}
    for command in commands:
        words = command.replace("MEMBER", "sgsn-1").split(" [")[0].split()
        if words[0] == "capture":  # Only one runs at a time; test_capture.py has them.
            continue
        if "MSC" in words:  # It has none to name.
            assert node.try_ctl(*words).returncode == 1
            continue
        if any(word in words for word in OF_A_ROLE):
            assert "this node has no [" in node.try_ctl(*words).stderr
            continue
        assert isinstance(json.loads(node.ctl("--json", *words)), (dict, list))
        assert node.ctl(*words).strip()
    assert {"name", "rx_packets", "tx_packets"} < set(node.show("interfaces")[0])


def test_refusals_go_to_standard_error_with_a_failing_status(start, flexgsn):
    node = start(QUIET)
    for words, message in [(["show", "member"], 'did you mean "members"?'),
                           (["show", "members", "nobody"], "expected one of sgsn-1, sgsn-2"),
                           (["show"], "incomplete command"), (["\x1b[2J"], r'"\x1b[2J"'),
                           (["x" * 100_000], "longer than 16384 bytes")]:
        result = node.try_ctl("--json", *words)
        assert (result.returncode, result.stdout) == (1, "") and message in result.stderr
    result = flexgsn("ctl", "-s", "absent.sock", "show", "version")
    assert result.returncode == 1 and "check that the node runs" in result.stderr


def test_rude_clients_do_not_hold_up_the_node(start):
    node = start(QUIET)
    clients = []
    for data in (b"", b'{"version": 1, "wor', b"\xff\n", b"[" * 16000 + b"\n",
                 b'{"version": 1, "words": ["reload"]}\n'):
        clients.append(socket.socket(socket.AF_UNIX))
        clients[-1].connect(str(node.socket))
        clients[-1].sendall(data)
    clients.pop().close()
    assert node.show("version")["roles"] == ["relay"]
    for client in clients[2:]:
        assert "not a request" in json.loads(client.recv(1000))["errors"][0]


def test_piped_commands_run_until_one_is_refused(start, flexgsn):
    node = start(QUIET)
    result = flexgsn("ctl", "-s", node.socket, input="\ufeffreload\r\n\n# note\nnonsense\nreload\n")
    assert result.returncode == 1 and node.show("version")["generation"] == 2


def test_shell_has_help_completion_and_history(start, flexgsn):
    node = start(QUIET)
    terminal, far_end = pty.openpty()
    # libedit never frees the names of the functions that are bound to keys.
    environment = {**os.environ, "TERM": "xterm", "ASAN_OPTIONS": "detect_leaks=0"}
    shell = subprocess.Popen([flexgsn.path, "ctl", "-s", node.socket], stdin=far_end,
                             stdout=far_end, stderr=far_end, env=environment)

    def type_and_see(keys, wanted):
        os.write(terminal, keys.encode())
        seen = ""
        while wanted not in seen or "flexgsn> " not in seen.split(wanted, 1)[1]:
            assert select.select([terminal], [], [], 10)[0], seen
            seen += os.read(terminal, 4096).decode()

    try:
        type_and_see("", "exit leaves")
        type_and_see("sh\t?", "Next hops and their MACs")
        type_and_see("mem\ts\t2\n", "001-01-32002-1")
        type_and_see("\x1b[A\n", "001-01-32002-1")
        type_and_see("nonsense\n", "unknown word")
        os.write(terminal, b"exit\n")
        assert shell.wait(timeout=10) == 0
    finally:
        shell.kill()
