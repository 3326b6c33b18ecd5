"""What a gateway has acknowledged is never undone or served stale, whatever befalls its store."""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import eventually
from lab import gtp2, network
from lab.epc_peers import ping
from lab.gtp2 import Type
from lab.redis import Redis
from sgw_lab import (CONTRACT, KEY, QUICK, SGW, SHARED, counted, held, is_refused,
                     restart_counter, store_state, wake)

DURABLE = "--appendonly", "yes", "--appendfsync", "always"


def change_and_delete(node, moved, gone):
    wake(moved)
    gone.ask(Type.DELETE_SESSION_REQUEST, gtp2.ebi(5))
    assert store_state(node) != "up"


def assert_kept(site, node, moved, counter):
    node.wait_until_restored()
    assert held(node) == (1, 1, 2) and restart_counter(site) == counter
    assert site.exchange_data(moved) == 1


@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
def test_changes_while_redis_is_down_survive_a_restart(site, tmp_path, end):
    with Redis(tmp_path, *DURABLE):
        node = site.gateway(sgw=SHARED)
        moved, gone, counter = site.attach(SGW), site.attach(SGW), restart_counter(site)
    change_and_delete(node, moved, gone)
    node.stop(end)
    with Redis(tmp_path, *DURABLE) as redis:
        for _ in range(2):
            node = site.gateway(sgw=SHARED)
            assert_kept(site, node, moved, counter)
            eventually(lambda: redis.ask("HLEN", KEY) == "2")
            wake(moved)
            node.stop(end)


@pytest.fixture
def small_disk(tmp_path):
    """The gateway's state folder, in a mount namespace that outlasts a node."""
    disk = tmp_path / "sgw.state"
    disk.mkdir()
    script = f"mount -t tmpfs -o size=640k disk {disk} && echo && exec cat"
    with subprocess.Popen(["unshare", "-m", "sh", "-c", script], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as keeper:
        keeper.stdout.readline()
        yield ["nsenter", "-m", "-t", str(keeper.pid)], Path(f"/proc/{keeper.pid}/root{disk}")


def test_changes_on_a_full_disk_survive_a_restart_on_that_disk(site, start, small_disk):
    prefix, disk = small_disk
    node = start(site.sized(CONTRACT), "sgw", prefix=prefix)
    moved, gone, counter = site.attach(SGW), site.attach(SGW), restart_counter(site)
    with pytest.raises(OSError), (disk / "filler").open("wb", buffering=0) as file:
        for _ in range(200):
            file.write(bytes(4096))
    others = next(count for count in range(400) if is_refused(site))
    eventually(lambda: len(site.pgw.sessions) == 2 + others)
    wake(moved)
    gone.ask(Type.DELETE_SESSION_REQUEST, gtp2.ebi(5))
    node.stop(signal.SIGKILL)
    node = start(site.sized(CONTRACT), "sgw", prefix=prefix)
    node.wait_until_restored()
    assert held(node)[0] == 1 + others and restart_counter(site) == counter
    assert site.exchange_data(moved) == 1


def test_node_without_the_spool_does_not_serve_what_may_be_stale(site, tmp_path):
    with Redis(tmp_path, *DURABLE):
        node = site.gateway(sgw=SHARED)
        moved, gone, counter = site.attach(SGW), site.attach(SGW), restart_counter(site)
    change_and_delete(node, moved, gone)
    node.stop(signal.SIGKILL)
    with Redis(tmp_path, *DURABLE):
        other = site.gateway(sgw=SHARED, name="second", interface="sgwc0")
        eventually(lambda: network.mac_of("sgwc0") in network.run("ip", "neighbour", "show", SGW))
        assert held(other) == (0, 0, 0) and restart_counter(site) != counter
        assert "the restart counter rises" in other.log()


def test_redis_that_is_restored_from_an_older_copy_is_not_believed(site, tmp_path):
    with Redis(tmp_path) as redis:
        node = site.gateway(sgw=SHARED)
        ue, counter = site.attach(SGW), restart_counter(site)
        redis.ask("SAVE")
        wake(ue)
        assert node.stop() == 0
    with Redis(tmp_path):
        node = site.gateway(sgw=SHARED)
        assert held(node) == (0, 0, 0) and restart_counter(site) != counter
        assert "gone back to an earlier state" in node.log()


@pytest.mark.parametrize("end", ["power cut", "Redis stops first"])
def test_snapshot_is_believed_only_if_the_spool_shows_that_it_is_the_latest(site, tmp_path, end):
    with Redis(tmp_path) as redis:
        node = site.gateway(sgw=SHARED)
        ue, counter = site.attach(SGW), restart_counter(site)
        redis.ask("SAVE")
        if end == "power cut":
            wake(ue)
            node.stop(signal.SIGKILL)
    node.stop()
    with Redis(tmp_path):
        node = site.gateway(sgw=SHARED)
        if end == "power cut":
            assert held(node) == (0, 0, 0) and restart_counter(site) != counter
        else:
            assert_kept(site, node, ue, counter)


def test_older_copy_of_the_embedded_store_is_not_believed(site, tmp_path):
    node, file = site.gateway(), tmp_path / "sgw.state" / "sgw-sessions.mdb"
    ue, counter, copy = site.attach(SGW), restart_counter(site), file.read_bytes()
    wake(ue)
    assert node.stop() == 0
    file.write_bytes(copy)
    assert held(site.gateway()) == (0, 0, 0) and restart_counter(site) != counter


def test_damage_to_the_embedded_stores_tree_is_named(site, flexgsn, tmp_path):
    node, file = site.gateway(), tmp_path / "sgw.state" / "sgw-sessions.mdb"
    site.attach(SGW)
    assert node.stop() == 0
    whole = file.read_bytes()
    # The page size in both head pages, and the first node's offset in all others.
    for places in ([41, 4096 + 41], range(2 * 4096 + 17, len(whole), 4096)):
        damaged = bytearray(whole)
        for place in places:
            damaged[place] ^= 0x10 if place % 4096 == 41 else 0x80
        file.write_bytes(damaged)
        result = flexgsn("run", "-c", node.config)
        assert result.returncode == 1 and "delete it" in result.stderr


def test_full_redis_lets_a_gateway_restart_and_one_that_hides_info_does_not(site, flexgsn,
                                                                            tmp_path):
    with Redis(tmp_path) as redis:
        node = site.gateway(sgw=SHARED)
        ue, counter = site.attach(SGW), restart_counter(site)
        redis.ask("CONFIG", "SET", "maxmemory", "1")
        assert node.stop() == 0
        node = site.gateway(sgw=SHARED)
        assert_kept(site, node, ue, counter)
        assert node.stop() == 0
        redis.ask("ACL", "SETUSER", "default", "-info")
        result = flexgsn("run", "-c", node.config)
        assert result.returncode == 1 and "+info" in result.stderr


def test_node_that_wakes_after_the_takeover_sends_nothing_while_redis_is_slow(site, tmp_path):
    with Redis(tmp_path) as redis, ThreadPoolExecutor() as pool:
        first = site.gateway(QUICK, SHARED)
        ue = site.attach(SGW)
        standby = pool.submit(site.gateway, sgw=SHARED, name="second", interface="sgwc0")
        log = tmp_path / "second.log"
        eventually(lambda: log.exists() and "the lease is with" in log.read_text(), 60)
        first.process.send_signal(signal.SIGSTOP)
        # These wait in its port: a change that the PGW is to hear of, and a packet.
        ue.send(ue.modify_request(ue.pdns[0], gtp2.Ie(gtp2.RAT_TYPE, b"\1")))
        ue.enodeb.send(ue.pdns[0].bearers[5].sgw, ping(1))
        standby.result(60).wait_until_restored()
        redis.ask("CLIENT", "PAUSE", "700")
        woken = time.time()
        first.process.send_signal(signal.SIGCONT)
        assert first.process.wait(30) == 1
    site.capture()
    own = network.mac_of("sgw0")
    assert [frame for at, frame in site.frames if at > woken and frame[6:12].hex(":") == own] == []


def test_evicted_sessions_are_written_again_and_an_evicting_policy_is_refused(site, flexgsn,
                                                                              tmp_path):
    with Redis(tmp_path) as redis:
        node = site.gateway(sgw=SHARED)
        ues, counter = [site.attach(SGW) for _ in range(3)], restart_counter(site)
        redis.ask("DEL", KEY)
        eventually(lambda: redis.ask("HLEN", KEY) == "4" and store_state(node) == "up")
        node.stop(signal.SIGKILL)
        redis.ask("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
        result = flexgsn("run", "-c", node.config)
        assert result.returncode == 1 and "noeviction" in result.stderr
        redis.ask("CONFIG", "SET", "maxmemory-policy", "noeviction")
        site.gateway(sgw=SHARED).wait_until_restored()
        assert [site.exchange_data(ue) for ue in ues] == [1] * 3
        assert restart_counter(site) == counter


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_flipped_bit_is_named_and_costs_only_its_record(site, tmp_path, store):
    with Redis(tmp_path, "--rdbcompression", "no", "--rdbchecksum", "no") as redis:
        node = site.gateway(sgw=SHARED * (store == "redis"))
        hit, *others = (site.attach(SGW) for _ in range(4))
        counter = restart_counter(site)
        assert node.stop() == 0
        redis.ask("SAVE")
    file = tmp_path / ("dump.rdb" if store == "redis" else "sgw.state/sgw-sessions.mdb")
    teid = hit.pdns[0].bearers[5].enodeb.teid
    whole, end = file.read_bytes(), teid.to_bytes(4, "big")
    assert end in whole
    file.write_bytes(whole.replace(end, (teid ^ 4).to_bytes(4, "big")))
    with Redis(tmp_path, "--rdbchecksum", "no"):
        node = site.gateway(sgw=SHARED * (store == "redis"))
        node.wait_until_restored()
        assert held(node) == (3, 3, 6) and counted(node, "store_records_damaged") == 1
        assert "damaged" in node.log() and restart_counter(site) == counter
        assert [site.exchange_data(ue) for ue in others] == [1] * 3
        hit.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST, cause=64)
