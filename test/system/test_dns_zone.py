"""flexgsn dns-zone, with BIND's checker as the judge."""

import subprocess
from collections import defaultdict

import pytest
from helpers import RELAY, RELAY6, SGSN1, SGSN2, SGSN2_S3, relay_config

GPRS, EPC = "mnc001.mcc001.gprs", "epc.mnc001.mcc001.3gppnetwork.org"


@pytest.fixture
def zone(flexgsn, configure, tmp_path):
    """The records as BIND has read them, by name within the zone and type."""
    def run(origin, *options, more=""):
        result = flexgsn("dns-zone", "-c", configure(relay_config(more=more)), *options)
        assert result.returncode == 0, result.stderr
        (tmp_path / "zone").write_text(result.stdout)
        read = subprocess.run(["named-checkzone", "-i", "local", "-k", "fail", "-o", "-", origin,
                               tmp_path / "zone"], capture_output=True, text=True)
        assert read.returncode == 0 and len(read.stderr.splitlines()) == 2, read
        records = defaultdict(set)
        for name, _, _, kind, data in (line.split(None, 4) for line in read.stdout.splitlines()):
            records[name.removesuffix(f".{origin}."), kind].add(data)
        return records
    return run


def test_gprs_zone_leads_areas_to_the_default_sgsn_and_nris_to_their_members(zone):
    records = zone(GPRS, "--rac", "26")
    for area in ("rac0001.lac0001", "*.lac0002", "rac001a.lac0002", "*.rac001a.lac0002"):
        assert (records[area, "A"], records[area, "AAAA"]) == ({RELAY}, {RELAY6})
    for area in ("rac0001.lac0001", "rac001a.lac0002"):
        assert [records[f"nri000{nri}.{area}", "A"] for nri in range(3)] == [
            set(), {SGSN1}, {SGSN2}]
    assert records["rac0001.lac7d02", "A"] == records["*.rac0001.lac7d02", "A"] == {SGSN2}


def test_epc_zone_has_a_service_and_a_host_for_each_interface(zone):
    records = zone(EPC, "--epc", "--default-sgsn", "192.0.2.1", more='''[[member]]
name = "Süd;$(x)_"\npools = "north"\nnri = 33\ns16 = "198.51.100.33"''')

    def found(name):
        rows = [row.split() for row in records[f"{name}.rac", "NAPTR"]]
        return {row[3].strip('"'): records[row[5].removesuffix(f".{EPC}."), "A"] for row in rows}
    assert found("nri-sgsn0002.rac0001.lac0001") == {
        "x-3gpp-sgsn:x-gn:x-gp": {SGSN2}, "x-3gpp-sgsn:x-s16": {SGSN2},
        "x-3gpp-sgsn:x-s3": {SGSN2_S3}}
    assert found("nri-sgsn0021.rac0001.lac0001") == {
        "x-3gpp-sgsn:x-s16": {"198.51.100.33"}, "x-3gpp-sgsn:x-s3": {"198.51.100.33"}}
    assert list(found("rac0001.lac0001").values()) == [{"192.0.2.1"}] * 3


def test_what_the_file_leaves_open_is_asked_for(flexgsn, configure, zone):
    other = '[[member]]\nname = "far"\nrouting_areas = "310-410-5-*"\ngn = "198.51.100.50"'
    path = configure(relay_config(more=other))
    assert "--plmn with one of 001-01, 310-410" in flexgsn("dns-zone", "-c", path).stderr
    assert "--default-sgsn ADDRESS" in flexgsn("dns-zone", "-c", path.with_name("pool.toml")).stderr
    assert zone("mnc410.mcc310.gprs", "--plmn", "310-410", more=other)["*.lac0005", "A"] == {
        "198.51.100.50"}
