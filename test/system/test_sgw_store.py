"""Sessions across restarts, a store that fails, and a second node that stands by."""

import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import DATA, eventually
from lab import gtp2, network
from lab.gtp2 import End, Type
from lab.redis import Redis
from sgw_lab import (CONTRACT, KEY, SGW, SHARED, held, is_refused, restart_counter, store_state,
                     wake)


@pytest.mark.threads
def test_restart_keeps_sessions_and_only_an_empty_store_raises_the_counter(site, tmp_path):
    node = site.gateway()
    active, idle, gone = (site.attach(SGW) for _ in range(3))
    active.open("ims", 7)
    site.add_bearer(active, active.pdns[0], 6)
    idle.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
    gone.ask(Type.DELETE_SESSION_REQUEST, gtp2.ebi(5))
    counter, before = restart_counter(site), node.show(f"sgw sessions imsi {active.imsi}")
    node.stop(signal.SIGKILL)
    node = site.gateway(workers=2)
    node.wait_until_restored()
    assert node.show(f"sgw sessions imsi {active.imsi}") == before and held(node) == (3, 3, 8)
    idle.connect()
    # As if the answer for its second connection had been lost in the crash.
    active.sgw = End(SGW, 0)
    active.send(active.create_request(active.pdns[1], flags=["operation"], with_access=True))
    active.take_created(active.pdns[1])
    assert (site.exchange_data(active), site.exchange_data(idle)) == (3, 1)
    assert restart_counter(site) == counter

    node.stop()
    (tmp_path / "sgw.state" / "sgw-sessions.mdb").unlink()
    assert held(site.gateway()) == (0, 0, 0) and restart_counter(site)[0] == counter[0] + 1


def test_store_that_cannot_be_used_stops_the_start_with_the_remedy(site, flexgsn, tmp_path):
    node = site.gateway()
    site.attach(SGW)
    node.stop()
    text, file = node.config.read_text(), tmp_path / "sgw.state" / "sgw-sessions.mdb"
    whole = file.read_bytes()
    for change, content, remedy in [(("sessions = 512", "sessions = 8"), whole, "1025 or more"),
                                    (("", ""), whole[:8192], "delete it"),
                                    (("", ""), b"text" * 5000, "delete it")]:
        node.config.write_text(text.replace(*change))
        file.write_bytes(content)
        result = flexgsn("run", "-c", node.config)
        assert result.returncode == 1 and remedy in result.stderr, result.stderr


def test_full_disk_refuses_new_sessions_and_keeps_the_old(site, start, tmp_path):
    disk = tmp_path / "sgw.state"
    disk.mkdir()
    script = f'mount -t tmpfs -o size=512k disk {disk} && exec "$@"'
    node = start(site.sized(CONTRACT), "sgw", prefix=["unshare", "-m", "sh", "-c", script, "-"])
    ue = site.attach(SGW)
    filler = Path(f"/proc/{node.process.pid}/root{disk}/filler")
    with pytest.raises(OSError), filler.open("wb", buffering=0) as file:
        for _ in range(200):
            file.write(bytes(4096))
    # The file has free pages for a few more.
    accepted = next(count for count in range(400) if is_refused(site))
    assert "No space left" in node.log() and not node.show("health")["ready"]
    eventually(lambda: len(site.pgw.sessions) == 1 + accepted)
    wake(ue)
    assert site.exchange_data(ue) == 1 and held(node)[:2] == (1 + accepted,) * 2
    filler.unlink()
    eventually(lambda: store_state(node) == "up")
    assert not is_refused(site)


@pytest.mark.threads
def test_absent_redis_refuses_new_sessions_and_gets_all_again_when_it_returns_empty(site, tmp_path):
    secret = SHARED.replace("//", "//:secret@").replace("6379", "6379/2")
    with Redis(tmp_path, "--requirepass", "secret"):
        node = site.gateway(sgw=secret)
        changed, untouched = site.attach(SGW), site.attach(SGW)
        counter = restart_counter(site)
    assert is_refused(site)
    wake(changed)
    assert site.exchange_data(changed) == 1 and held(node) == (2, 2, 4)
    with Redis(tmp_path, "--requirepass", "secret") as redis:
        eventually(lambda: redis.ask("-a", "secret", "-n", "2", "HLEN", KEY) == "3")
        eventually(lambda: store_state(node) == "up")
        assert "secret" not in node.log()
        node.stop(signal.SIGKILL)
        site.gateway(sgw=secret).wait_until_restored()
        assert site.exchange_data(changed) == site.exchange_data(untouched) == 1
        assert restart_counter(site) == counter


def test_full_redis_takes_removals_and_one_without_its_head_counts_as_empty(site, tmp_path):
    with Redis(tmp_path) as redis:
        node = site.gateway(sgw=SHARED)
        leaving, _, counter = site.attach(SGW), site.attach(SGW), restart_counter(site)
        redis.ask("CONFIG", "SET", "maxmemory", "1")
        assert is_refused(site)
        leaving.ask(Type.DELETE_SESSION_REQUEST, gtp2.ebi(5))
        eventually(lambda: redis.ask("HLEN", KEY) == "2")
        redis.ask("CONFIG", "SET", "maxmemory", "0")
        node.stop()
        redis.ask("HDEL", KEY, str(2**32 - 1))
        assert held(site.gateway(sgw=SHARED)) == (0, 0, 0) and restart_counter(site) != counter


@pytest.mark.parametrize("fault", ["crash", "freeze", "partition"])
def test_second_node_takes_over_and_the_first_never_serves_beside_it(site, tmp_path, fault):
    with Redis(tmp_path) as redis, ThreadPoolExecutor() as pool:
        redis.ask("ACL", "SETUSER", "first", "on", ">secret", "~*", "+@all")
        first = site.gateway(sgw=SHARED.replace("//", "//first:secret@"))
        ue, counter = site.attach(SGW), restart_counter(site)
        standby = pool.submit(site.gateway, sgw=SHARED, name="second", interface="sgwc0")
        log = tmp_path / "second.log"
        eventually(lambda: log.exists() and "the lease is with" in log.read_text(), 60)
        wake(ue)
        if fault == "partition":
            redis.ask("ACL", "DELUSER", "first")
        else:
            first.process.send_signal(signal.SIGKILL if fault == "crash" else signal.SIGSTOP)
        second = standby.result(60)
        first.process.send_signal(signal.SIGCONT)
        assert first.process.wait(30) == (-signal.SIGKILL if fault == "crash" else 1)
        assert fault == "crash" or "stands by" in first.log()
        second.wait_until_restored()
        eventually(lambda: network.mac_of("sgwc0") in network.run("ip", "neighbour", "show", SGW))
        wake(ue)
        assert site.exchange_data(ue) == 1 and restart_counter(site) == counter
        second.stop()
        assert redis.ask("EXISTS", f"flexgsn:sgw:{SGW}:lease") == "0"


def test_gateway_may_not_share_an_address_with_an_sgsn(flexgsn, configure):
    member = (DATA / "contract" / "sgsn-1.toml").read_text().replace(
        'subscribers = "subscribers.csv"', "accept_all = true")
    roles = CONTRACT[CONTRACT.index("[sgw]"):].replace(".30", ".11").replace(".31", ".11")
    result = flexgsn("check", "-c", configure(member + roles))
    assert result.returncode == 1 and "198.51.100.11 is also this member's" in result.stderr
