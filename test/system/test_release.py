"""What the last release stored opens whole. data/release has files that it wrote."""

import json
import shutil

import pytest
from helpers import DATA, eventually
from lab.epc import PGW
from lab.epc_peers import ping
from lab.gtp2 import End
from lab.redis import Redis
from offload_lab import status
from sgw_lab import KEY, SGW_U, SHARED, counted, restart_counter

RELEASE = DATA / "release"


@pytest.mark.parametrize("store", ["embedded", "redis"])
def test_sessions_of_format_1_are_served_and_then_sealed(site, tmp_path, store):
    shutil.copytree(RELEASE / "sgw", tmp_path / "sgw.state")
    shutil.copy(RELEASE / "dump.rdb", tmp_path)
    before = json.loads((RELEASE / f"sessions-{store}.json").read_text())
    enodeb, pgw = site.enodebs[0], site.pgw.user
    with Redis(tmp_path) as redis:
        for _ in range(2):
            node = site.gateway(sgw=SHARED * (store == "redis"))
            node.wait_until_restored()
            assert {imsi: node.show("sgw sessions imsi", imsi)
                    for imsi in before["shown"]} == before["shown"]
            for tunnel in before["tunnels"]:
                enodeb.send(End(SGW_U, tunnel["uplink_in"]), ping(1))
                pgw.expect(End(PGW, tunnel["uplink_out"]), ping(1))
                pgw.send(End(SGW_U, tunnel["downlink_in"]), ping(2))
                enodeb.expect(End(enodeb.address, tunnel["downlink_out"]), ping(2))
            assert restart_counter(site)[0] == before["restart_counter"]
            assert counted(node, "store_records_damaged") == 0
            eventually(lambda: node.show("sgw summary")["store"]["unwritten"] == 0)
            assert node.stop() == 0
        first_octets = ("local found = '' for _, record in ipairs(redis.call('HVALS', KEYS[1])) do "
                        "found = found .. record:byte(1) end return found")
        assert redis.ask("EVAL", first_octets, "1", KEY) == ("222" if store == "redis" else "111")


def test_state_folders_of_a_member_and_a_proxy_open(trio):
    for name in ("sgsn-1", "gb-proxy"):
        shutil.copytree(RELEASE / name, trio.folder / f"{name}.state")
    one, _ = trio.start(1, 2)
    job = status(one)
    assert (job["rate"], job["total"], job["lost_in_restart"], job["force"]) == (77, 4, 4, False)
    assert one.show("version")["gtp_addresses"][0]["restart_counter"] == 1
    assert trio.closed() == ["sgsn-1"] and len(trio.proxy.show("cells")) == 2
    keys = [json.loads((folder / "ptmsis.json").read_text())["key"]
            for folder in (RELEASE / "sgsn-1", trio.folder / "sgsn-1.state")]
    assert keys[0] == keys[1]


def test_member_that_the_last_release_has_drained_keeps_its_restart_counter(trio):
    shutil.copytree(RELEASE / "sgsn-1-drained", trio.folder / "sgsn-1.state")
    trio.write()
    for _ in range(2):
        one = trio.start_member(1)
        assert one.show("version")["gtp_addresses"][0]["restart_counter"] == 0
        assert status(one)["state"] == "drained" and one.stop() == 0
