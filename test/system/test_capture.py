"""Captures from ctl, and by dpdk-dumpcap."""

import subprocess
from pathlib import Path

import pytest
import usim
from handset import Handset
from helpers import RELAY, REQUESTER, SGSN1, eventually, relay_config, request, small
from lab import gtp, network
from offload_lab import PING
from sgsn_lab import packet
from tshark import assert_sound, fields

RESERVED = Path("/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages")


def relay_some(member, sequences):
    with network.udp_socket(REQUESTER) as requester:
        for sequence in sequences:
            requester.sendto(request(sequence=sequence), (RELAY, gtp.PORT))
            member.requests.get(timeout=15)


def values(path, name):
    return " ".join(each for each, in fields(path, name, where=name))


def requests_in(path):
    return [(to, int(sequence, 16)) for to, sequence in
            fields(path, "ip.dst", "gtp.seq_number", where="gtp.message == 50")]


@pytest.mark.threads
def test_interface_capture_has_both_directions_and_ends_at_each_limit(start, bridge, members):
    member, = members(SGSN1)
    node = start(small(relay_config(node="workers = 2")))
    relay_some(member, [1])
    assert node.ask("capture interface gn")["state"] == "running"
    assert "under way" in node.try_ctl("capture interface gn").stderr
    relay_some(member, [2, 3])
    first = node.ask("capture stop")["file"]
    assert requests_in(first) == [(RELAY, 2), (SGSN1, 2), (RELAY, 3), (SGSN1, 3)]
    assert_sound(first)

    node.ask("capture interface gn packets 5")
    relay_some(member, range(10))
    eventually(lambda: node.show("capture")["state"] == "done")
    assert len(fields(node.show("capture")["file"], "frame.number")) == 5
    node.ask("capture interface gn seconds 1")
    eventually(lambda: node.show("capture")["state"] == "done")
    for _ in range(6):
        node.ask("capture interface gn")
        node.ask("capture stop")
    assert len(list(Path(first).parent.iterdir())) == 8 and not Path(first).exists()


def test_capture_that_is_under_way_is_written_when_the_node_stops(start, bridge, members, tmp_path):
    member, = members(SGSN1)
    node = start(small(relay_config()))
    node.ask("capture interface gn")
    relay_some(member, [1])
    assert node.stop() == 0
    file, = (tmp_path / "relay.state" / "captures").iterdir()
    assert requests_in(file) == [(RELAY, 1), (SGSN1, 1)]


def test_capture_that_cannot_be_written_says_so(start, tmp_path):
    node = start(small(relay_config(device="net_null0,no-rx=1")))
    (tmp_path / "relay.state" / "captures").touch()
    node.ask("capture imsi 001010000000001")
    assert "captures" in node.try_ctl("capture stop").stderr
    assert node.show("capture")["state"] == "failed"
    node.ask("capture interface gn")  # And the node stops cleanly with it.


@pytest.mark.threads
def test_imsi_capture_has_all_of_one_subscriber_and_nothing_of_another(core):
    ggsn, node, bss = core.ggsn(), core.member(), core.bss()
    other, traced = Handset(bss, 2), Handset(bss, 1)
    node.ask(f"capture imsi {traced.imsi} deciphered")
    for number, handset in enumerate((other, traced), 1):
        handset.attach()
        handset.activate()
        handset.send_packet(packet(number=number))
        ggsn.packet()
        ggsn.down(packet(1500, 10 + number), own=number)
        handset.packet()
    path = node.ask("capture stop")["file"]
    assert_sound(path)
    assert values(path, "gsm_a.dtap.msg_gmm_type") == "0x01 0x12 0x13 0x02 0x03"
    assert values(path, "gtp.message") == "0x10 0x11 0xff 0xff"
    assert values(path, "icmp.seq") == "2 2 12 12"
    assert set(fields(path, "e212.imsi", where="e212.imsi")) == {(traced.imsi,)}

    # Now only the member's record tells whose these are.
    node.ask(f"capture imsi {other.imsi}")
    for number, handset in enumerate((other, traced), 1):
        handset.send_packet(packet(number=number))
        ggsn.packet()
    assert fields(node.ask("capture stop")["file"], "llcgprs.e", "icmp.seq") == [
        ("1", ""), ("", "1")]


def test_capture_deciphers_a_link_that_is_under_way_and_keeps_every_key_out(core):
    one, handset, ggsn = core.connected()
    two, home = core.member(number=2), handset.bss
    handset.sent[3] += 400
    handset.send_packet(packet())
    handset.sent[3] += 400
    handset.send_unnumbered(3, 0xFB, b"\x16\x05\xf0")
    handset.next_of(handset.unnumbered)
    ggsn.packet()
    for node in (one, two):
        assert node.ask(f"capture imsi {handset.imsi} seconds 30 deciphered")["deciphered"]
    vectors = []
    # Each frame is in two IP fragments, and each move brings new keys.
    for number, (bvci, bss, room) in enumerate([(12, core.bss(2), 1516), (10, home, 496)], 1):
        handset.send_packet(packet(1500, number), room=room)
        ggsn.down(ggsn.packet()[1])
        handset.packet()
        vectors.append(handset.vector)
        handset.update(bvci, bss)
    for number, node in enumerate((one, two), 1):
        path = node.ask("capture stop")["file"]
        assert_sound(path)
        assert fields(path, "icmp.seq", where="llcgprs && icmp") == [(str(number),)] * 2
        assert fields(path, "frame.number", where="llcgprs.e == 1") == []
        assert values(path, "gsm_a.dtap.msg_gmm_type").endswith("0x12 0x13 0x09 0x0a")
        assert len(fields(path, "frame.number", where="gtp.ciphering_key_ck")) == 2
        assert not any(key in Path(path).read_bytes() for each in vectors
                       for key in (each.ck, each.ik, each.kc, usim.cipher_key(4, each)))


def test_proxy_follows_an_imsi_across_a_drain(trio):
    trio.start(1, 2)
    crowd = trio.crowd(5)
    trio.proxy.ask("capture imsi 001010000000003")
    trio.drain()
    crowd.do(PING)
    path = trio.proxy.ask("capture stop")["file"]
    assert fields(path, "ip.dst", where="gsm_a.dtap.msg_gmm_type == 8")[-2:] == [
        ("198.51.100.2",), ("198.51.100.12",)]
    assert len(fields(path, "frame.number", where="llcgprs.sapi == 3 && llcgprs.e == 1")) == 4
    assert "only the member" in trio.proxy.try_ctl("capture imsi 001010000000003 deciphered").stderr


@pytest.fixture
def hugepages(tmp_path):
    """A folder with 256 MiB, which are given back afterwards."""
    def reserve(more):
        RESERVED.write_text(str(int(RESERVED.read_text()) + more))
    folder = tmp_path / "huge"
    folder.mkdir()
    try:
        before = int(RESERVED.read_text())
        reserve(128)
    except OSError:
        pytest.skip("hugepages cannot be reserved here")
    try:
        if int(RESERVED.read_text()) < before + 128:
            pytest.skip("too few hugepages can be reserved here")
        network.run("mount", "-t", "hugetlbfs", "-o", "pagesize=2M", "none", str(folder))
        yield folder
        network.run("umount", str(folder))
    finally:
        RESERVED.write_text(str(before))


@pytest.mark.release_only
def test_dpdk_dumpcap_copies_frames(hugepages, start, bridge, members, tmp_path):
    member, = members(SGSN1)
    place = ["env", f"RUNTIME_DIRECTORY={tmp_path}"]
    node = start(small(relay_config(node='file_prefix = "relay"\nhugepages = true')), prefix=place,
                 arguments=["--", f"--huge-dir={hugepages}"])
    # The tool looks at every PCI device, so the machine's own are hidden from it.
    place += ["unshare", "--mount", "sh", "-c",
              '[ ! -d $0 ] || mount -t tmpfs none $0 && exec "$@"', "/sys/bus/pci/devices"]
    for name in ("first", "second"):
        path = tmp_path / f"{name}.pcapng"
        with subprocess.Popen([*place, "dpdk-dumpcap", "--file-prefix=relay", "-c", "6", "-w", path,
                               "-a", "duration:20", "-f", "udp port 2123"]) as dumpcap:
            eventually(lambda: relay_some(member, [7]) or dumpcap.poll() is not None, 30)
        assert dumpcap.returncode == 0 and set(requests_in(path)) == {(RELAY, 7), (SGSN1, 7)}
    eventually(lambda: "promiscuity 1" in network.run("ip", "-d", "link", "show", "relay0"))
    relay_some(member, [8])
    assert node.stop() == 0
