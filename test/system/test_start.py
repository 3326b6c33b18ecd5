"""Starting and stopping, and all that can stand in the way."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from helpers import RELAY, REQUESTER, eventually, relay_config
from lab import ROOT, gtp, network
from lab.network import udp_socket
from sgsn_lab import ANYONE, sgsn_config

NIC = "0000:99:00.0"
NULL = "net_null0,no-rx=1"


@pytest.fixture
def failed_start(flexgsn, configure, tmp_path):
    """Runs a node that must fail, on a made-up sysfs that hides the machine's own devices."""
    def run(text, *arguments, driver=None, numa_node=0, pages=(0, 0)):
        devices, hugepages = tmp_path / "devices", tmp_path / "hugepages" / "hugepages-2048kB"
        devices.mkdir(exist_ok=True)
        hugepages.mkdir(parents=True, exist_ok=True)
        for name, count in zip(("nr_hugepages", "free_hugepages"), pages):
            (hugepages / name).write_text(f"{count}\n")
        if driver is not None:
            (devices / NIC).mkdir()
            (devices / NIC / "numa_node").write_text(f"{numa_node}\n")
            if driver:
                (devices / NIC / "driver").symlink_to(f"../../drivers/{driver}")
        script = ('for pair in devices:/sys/bus/pci/devices hugepages:/sys/kernel/mm/hugepages; do '
                  '[ ! -d ${pair#*:} ] || mount --bind ${pair%:*} ${pair#*:} || exit 9; done; '
                  'exec "$@"')
        result = flexgsn("run", "-c", configure(text), *arguments, cwd=tmp_path,
                         prefix=["unshare", "--mount", "sh", "-c", script, "sh"])
        assert (result.returncode, result.stdout) == (1, ""), result.stderr
        assert not (tmp_path / "relay.sock").exists()
        return result.stderr.splitlines()
    return run


@pytest.mark.parametrize("settings, machine, cause, remedy", [
    ({"device": NIC}, {"driver": "vfio-pci"}, "no hugepages are reserved", "/nr_hugepages"),
    ({"device": NIC}, {"driver": "vfio-pci", "pages": (512, 4)},
     "too few hugepages: 8 MiB are free", "/nr_hugepages"),
    ({"device": NULL, "node": "hugepages = true"}, {}, "no hugepages", "/nr_hugepages"),
    ({"device": "99:00.0"}, {}, f"there is no PCI device {NIC}", "dpdk-devbind.py --status"),
    ({"device": NIC}, {"driver": "ixgbe"}, "still bound to the kernel's ixgbe",
     f"dpdk-devbind.py --bind=vfio-pci {NIC}"),
    ({"device": NIC}, {"driver": ""}, "bound to no driver", "--bind=vfio-pci"),
    ({}, {}, 'there is no network interface "relay0"', "create it"),
    ({"device": "net_nothing0"}, {}, "DPDK cannot open net_nothing0", "check its name"),
    ({"device": "net_pcap0,rx_pcap=absent"}, {}, "No such file", "check its name and arguments"),
    ({"device": NULL, "node": "workers = [1000]"}, {}, "there is no core 1000", "node.workers"),
    ({"device": NULL, "node": "control_core = 1000"}, {}, "no core 1000", "node.control_core"),
    ({"device": f"net_pcap0,rx_pcap={ROOT}/test/data/relay/requests.pcap", "node": "workers = 2"},
     {}, "2 workers need one each", "lower node.workers"),
    ({"device": NULL, "node": 'state_dir = "pool.toml/x"'}, {}, "cannot create the state folder",
     "node.state_dir"),
    ({"device": NULL, "node": 'control_socket = "pool.toml"'}, {}, "is not a socket", "move it"),
])
def test_failure_to_start_is_one_line_with_cause_and_remedy(failed_start, settings, machine, cause,
                                                            remedy):
    [line] = failed_start(relay_config(**settings), **machine)
    assert cause in line and remedy in line.split("; ", 1)[1]


def test_too_little_memory_for_dpdk_is_one_line(failed_start):
    [line] = failed_start(relay_config(device=NULL), "--", "-m", "24")
    assert "no memory for" in line


def test_unknown_eal_option_is_named_without_the_usage(failed_start):
    lines = failed_start(relay_config(device=NULL), "--", "--bogus")
    assert "--bogus" in lines[0] and "check any EAL arguments" in lines[-1]
    assert not any("--lcores" in line for line in lines)


def test_second_node_on_one_interface_is_refused(start, bridge, flexgsn, configure):
    first = start(relay_config())
    result = flexgsn("run", "-c", configure(relay_config(), "second"))
    assert result.returncode == 1 and 'has the interface "relay0"' in result.stderr
    assert "PROMISC" in network.run("ip", "link", "show", "relay0") and first.show("version")


def test_interface_that_is_made_anew_shows_as_down_with_the_remedy(start, bridge):
    node = start(relay_config())
    network.run("ip", "link", "delete", "relay0")
    network.plug_in("relay0")
    eventually(lambda: "made anew; restart the node" in node.log())
    assert node.show("interfaces")[0]["link"] == "down"


def test_worker_far_from_its_nic_is_warned_of(failed_start):
    warning, _ = failed_start(relay_config(device=NIC), driver="vfio-pci", numa_node=31)
    assert "warning: worker 0 runs on NUMA node" in warning and f"{NIC} is on node 31" in warning


@pytest.mark.parametrize("content, cause", [("{", "is damaged"), ("", "is damaged"),
                                            ('{"version": 1, "counters": {"x": 1}}', "is damaged"),
                                            ('{"version": 2}', "from a later flexgsn")])
def test_unreadable_restart_counters_stop_the_node_and_are_kept(failed_start, tmp_path, content,
                                                                cause):
    path = tmp_path / "relay.state" / "restart-counters.json"
    path.parent.mkdir()
    path.write_text(content)
    [line] = failed_start(relay_config(device=NULL))
    assert cause in line and path.read_text() == content


@pytest.mark.parametrize("name", ["relay", "sgsn-1"])
def test_node_starts_again_on_a_full_disk_with_a_higher_counter(start, bridge, tmp_path, name):
    text = relay_config() if name == "relay" else sgsn_config(source=ANYONE)
    network.plug_in("sgsn1")
    start(text, name).stop(signal.SIGKILL)
    disk = tmp_path / f"{name}.state"
    shutil.copytree(disk, tmp_path / "files")
    script = (f"mount -t tmpfs -o size=64k disk {disk} && cp {tmp_path}/files/* {disk} && "
              f'! cat /dev/zero >{disk}/filler && exec "$@"')
    node = start(text, name, prefix=["unshare", "-m", "sh", "-c", script, "-"])
    assert node.show("version")["gtp_addresses"][0]["restart_counter"] == 1
    stored = Path(f"/proc/{node.process.pid}/root{disk}/restart-counters.json").read_text()
    assert set(json.loads(stored)["counters"].values()) == {1}


@pytest.mark.parametrize("device", ["net_af_packet0,iface=relay0", "net_vhost0,iface=vhost.sock",
                                    "net_memif0,role=server", "net_tap0"])
def test_killed_node_starts_again_with_no_clean_up(start, bridge, device):
    node = start(relay_config(device=device))
    node.stop(signal.SIGKILL)
    assert node.socket.is_socket()
    assert start(relay_config(device=device)).show("version")["gtp_addresses"][0] == {
        "address": RELAY, "restart_counter": 1}


@pytest.mark.parametrize("other, cause", [
    ("", "another flexgsn runs with the state folder"),
    ('state_dir = "other"', "another process has the socket")])
def test_second_node_does_not_disturb_the_first(start, flexgsn, configure, other, cause):
    first = start(relay_config(device=NULL))
    result = flexgsn("run", "-c", configure(relay_config(device=NULL, node=other)))
    assert result.returncode == 1 and cause in result.stderr
    assert first.show("version")["pid"] == first.process.pid


@pytest.mark.threads
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signal_ends_a_loaded_node_cleanly(start, number):
    looped = f"rx_pcap={ROOT}/test/data/relay/requests.pcap"
    node = start(relay_config(device=f"net_pcap0,{looped},{looped},infinite_rx=1",
                              node="workers = 2"))
    eventually(lambda: all(worker["rx_packets"] > 10_000 for worker in node.show("workers")))
    assert node.stop(number) == 0, node.log()
    assert node.log().endswith("stopped\n") and not node.socket.exists()


def sleeps_of_worker(node):
    for task in Path(f"/proc/{node.process.pid}/task").iterdir():
        if (task / "comm").read_text() == "worker-0\n":
            status = (task / "status").read_text()
            return int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0])
    raise AssertionError("no worker thread")


@pytest.mark.release_only
def test_idle_worker_sleeps_unless_told_to_poll(start):
    sleeper = start(relay_config(device=NULL), "sleeper")
    poller = start(relay_config(device=NULL, node="busy_poll = true"), "poller")
    before = sleeps_of_worker(sleeper), sleeps_of_worker(poller)
    eventually(lambda: sleeps_of_worker(sleeper) > before[0] + 100)
    assert sleeps_of_worker(poller) == before[1]


def test_five_nodes_run_side_by_side(start, bridge):
    with udp_socket(REQUESTER) as requester:
        addresses = [f"198.51.100.{100 + number}" for number in range(5)]
        for number, address in enumerate(addresses):
            network.plug_in(f"node{number}")
            start(relay_config(device=f"net_af_packet0,iface=node{number}")
                  .replace(f'"{RELAY}', f'"{address}').replace("::1", f"::{100 + number}"),
                  f"node{number}")
        for address in addresses:
            requester.sendto(gtp.echo(1, gtp.ECHO_REQUEST, 1).encode(), (address, gtp.PORT))
            assert requester.recvfrom(100)[1] == (address, gtp.PORT)


def test_eal_core_list_pins_the_worker(start):
    core = max(os.sched_getaffinity(0))
    node = start(relay_config(device=NULL), arguments=["--", "-l", str(core)])
    assert [worker["cores"] for worker in node.show("workers")] == [[core]]
    assert os.sched_getaffinity(node.process.pid) == {core}


def test_node_starts_though_another_has_the_fanout_group_that_dpdk_would_take(bridge, start):
    squat = ("import os, socket, sys; taken = socket.socket(socket.AF_PACKET, socket.SOCK_RAW);"
             "taken.bind(('lo', 3)); taken.set_inheritable(True); SOL_PACKET, FANOUT = 263, 18;"
             "taken.setsockopt(SOL_PACKET, FANOUT,"
             " (os.getpid() ^ socket.if_nametoindex('relay0')) & 0xFFFF);"
             "os.execv(sys.argv[1], sys.argv[1:])")
    assert start(relay_config(), prefix=[sys.executable, "-c", squat]).show("version")
