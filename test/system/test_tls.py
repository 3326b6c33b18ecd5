"""The control channel between machines."""

import re
import socket
import ssl
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import eventually, relay_config
from lab import network
from offload_lab import EXAMPLE, PING

ADDRESS = "tls://127.0.0.1:7443"
REQUEST = b'{"version": 1, "words": ["show", "version"]}\n'


@pytest.fixture
def machines():
    """Gives the prefix that runs a command in a new namespace, with a data and a control port."""
    holders = []

    def add(interface, address):
        holders.append(subprocess.Popen(["unshare", "--net", "sleep", "600"]))
        pid = holders[-1].pid
        eventually(lambda: Path(f"/proc/{pid}/comm").read_text() == "sleep\n")
        prefix = ["nsenter", f"--net=/proc/{pid}/ns/net"]
        for port in (interface, f"m{interface}"):
            network.plug_in(port)
            network.run("ip", "link", "set", port, "netns", str(pid))
            network.run(*prefix, "ip", "link", "set", port, "up", "arp",
                        "off" if port == interface else "on")
        network.run(*prefix, "ip", "address", "add", f"{address}/24", "dev", f"m{interface}")
        return prefix

    yield add
    for holder in holders:
        holder.kill()
        holder.wait()


def test_drain_works_with_each_node_in_a_namespace_of_its_own(trio, start, machines, monkeypatch):
    network.run("ip", "address", "add", "192.0.2.254/24", "dev", network.BRIDGE)
    hosts = {"sgsn-1": "192.0.2.11", "sgsn-2": "192.0.2.12", "sgsn-3": "192.0.2.13",
             "gb-proxy": "192.0.2.2"}
    trio.pool = re.sub(r'([\w-]+)\.sock', lambda name: f"tls://{hosts[name[1]]}:7443", trio.pool)

    def launch(name, more):
        node = (f'\n[node]\ncontrol_listen = "{hosts[name]}:7443"\n'
                f'control_certificate = "certificates/{name}.pem"')
        return start((EXAMPLE / f"{name}.toml").read_text() + more + node, name, prefix=machines(
            "proxy0" if name == "gb-proxy" else name.replace("-", ""), hosts[name]))

    trio.write()
    assert trio.command("certificates", "certificates").returncode == 0
    trio.launch = launch
    trio.start(1, 2, 3)
    crowd = trio.crowd(40)
    assert "needs a certificate" in trio.command("drain", "sgsn-1").stderr
    monkeypatch.setenv("FLEXGSN_CERTIFICATE", str(trio.folder / "certificates" / "operator.pem"))
    assert trio.drain()["moved"] == 40 and trio.closed() == ["sgsn-1"]
    assert crowd.do(PING)["pdp_contexts_lost"] == 0
    trio.drain("--resume")
    assert trio.closed() == []


@pytest.fixture
def listening(flexgsn, start, tmp_path):
    """A relay with a certificate from the folder "ours". "theirs" is of another authority."""
    for folder in ("ours", "theirs"):
        flexgsn.json("certificates", "-c", tmp_path / "pool.toml", tmp_path / folder,
                     "--add", "relay=127.0.0.1")
    return start(relay_config('control_listen = "0.0.0.0:7443"\n'
                              'control_certificate = "ours/relay.pem"', device="net_null0,no-rx=1"))


def answer_to(folder, certificate=None, newest=ssl.TLSVersion.TLSv1_3):
    """What another implementation's client gets."""
    context = ssl.create_default_context(cafile=folder / "ours" / "authority.crt")
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    context.maximum_version = newest
    if certificate:
        context.load_cert_chain(folder / certificate)
    try:
        with context.wrap_socket(socket.create_connection(("127.0.0.1", 7443), 10),
                                 server_hostname="127.0.0.1") as stream:
            stream.sendall(REQUEST)
            return stream.recv(4096)
    except (ssl.SSLError, ConnectionError):
        return b""


def test_peer_without_a_certificate_of_the_pool_gets_nothing(listening, flexgsn, tmp_path):
    assert answer_to(tmp_path) == answer_to(tmp_path, "theirs/operator.pem") == b""
    assert answer_to(tmp_path, "ours/operator.pem", ssl.TLSVersion.TLSv1_2) == b""
    with socket.create_connection(("127.0.0.1", 7443), 10) as plain:
        plain.sendall(REQUEST)
        with pytest.raises((ConnectionError, AssertionError)):
            assert b"result" in plain.recv(4096)
    assert b'"roles":["relay"]' in answer_to(tmp_path, "ours/operator.pem")
    assert "no connection with 127.0.0.1: peer did not return a certificate" in listening.log()

    def ctl(address, *options):
        return flexgsn("ctl", "-s", address, *options, "show version", cwd=tmp_path)

    assert "relay" in ctl(ADDRESS, "--certificate", "ours/operator.pem").stdout
    for address, options, message in [
            (ADDRESS, [], "needs a certificate"),
            (ADDRESS, ["--certificate", "pool.toml"], "cannot take a certificate"),
            (ADDRESS, ["--certificate", "theirs/operator.pem"], "is not trusted"),
            (ADDRESS, ["--certificate", "theirs/operator.pem", "--ca", "ours/authority.crt"],
             "has ended the connection"),
            ("tls://127.0.0.2:7443", ["--certificate", "ours/operator.pem"], "address mismatch")]:
        result = ctl(address, *options)
        assert (result.returncode, result.stdout) == (1, "") and message in result.stderr


@pytest.mark.parametrize("count, beginning", [(900, b""), (200, b"\x16")])
def test_idle_peers_keep_no_operator_out(listening, tmp_path, count, beginning):
    with ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(socket.create_connection(("127.0.0.1", 7443), 10)).send(beginning)
        assert listening.show("version") and answer_to(tmp_path, "ours/operator.pem")


def test_idle_clients_of_the_unix_socket_keep_no_operator_out(listening, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        for _ in range(900):
            stack.enter_context(socket.socket(socket.AF_UNIX)).connect(listening.socket.name)
        assert listening.show("version")


def test_certificates_are_private_and_only_those_that_are_missing_are_made(listening, flexgsn,
                                                                           tmp_path):
    (tmp_path / "ours" / "operator.pem").unlink()
    files = flexgsn.json("certificates", "-c", tmp_path / "pool.toml", tmp_path / "ours")
    assert [Path(each["file"]).name for each in files if each["made"]] == ["operator.pem"]
    assert {path.suffix: path.stat().st_mode & 0o077 for path in (tmp_path / "ours").iterdir()
            if b"PRIVATE KEY" in path.read_bytes()} == {".pem": 0, ".key": 0}
    assert answer_to(tmp_path, "ours/operator.pem")


def test_check_and_certificates_name_one_that_cannot_serve(flexgsn, configure, tmp_path):
    def check(file):
        return flexgsn("check", "-c", configure(relay_config(
            f'control_listen = "127.0.0.1:7443"\ncontrol_certificate = "ours/{file}"')))

    def make(host):
        return flexgsn("certificates", "-c", "pool.toml", "ours", "--add", f"relay={host}",
                       cwd=tmp_path).stdout

    make("127.0.0.1")
    assert "NOT VALID" not in make("127.0.0.1") and "NOT VALID for 127.0.0.2" in make("127.0.0.2")
    assert check("relay.pem").stderr == "" and "will refuse" in check("operator.pem").stderr
    assert [check(file).returncode for file in ("absent.pem", "authority.crt")] == [1, 1]
