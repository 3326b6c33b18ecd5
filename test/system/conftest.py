"""Every test runs in a network namespace of its own, and every node must end cleanly."""

import shutil
from pathlib import Path

import pytest
from gb_lab import lab, pool  # noqa: F401 (fixtures)
from gs_lab import circuit  # noqa: F401 (fixture)
from helpers import DATA, NODE_MAC, PEERS, Cable, Program
from iu_lab import utran  # noqa: F401 (fixture)
from lab import RELEASE_PROGRAM, ROOT, network
from lab.capture import Recorder
from lab.member import Member
from lab.node import Node
from offload_lab import trio  # noqa: F401 (fixture)
from real_peers import osmo  # noqa: F401 (fixture)
from s4_lab import s4  # noqa: F401 (fixture)
from sgsn_lab import core  # noqa: F401 (fixture)
from sgw_lab import site  # noqa: F401 (fixture)
from tshark import assert_well_formed

#: Those of DPDK's drivers that a sanitized node finds. A test of another must add it here.
DRIVERS = ["bus_pci", "bus_vdev", "mempool_ring", "net_af_packet", "net_memif", "net_null",
           "net_pcap", "net_tap", "net_vhost", "net_virtio"]
VECTORS = ROOT.parent / "shared" / "vectors"


def pytest_addoption(parser):
    parser.addoption("--program", type=Path, default=RELEASE_PROGRAM,
                     help="the flexgsn to test, such as build-asan/bin/flexgsn")


def pytest_configure(config):
    config.addinivalue_line("markers", "release_only: says nothing more under a sanitizer")
    config.addinivalue_line("markers", "threads: worth running under TSan")
    config.addinivalue_line("markers", "shared: reads ../shared; given to whatever uses vectors")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is skipped before its fixtures start, as those fail a node that has sent nothing."""
    for item in items:
        if "vectors" in item.fixturenames:
            item.add_marker("shared")
            item.add_marker(pytest.mark.skipif(
                not VECTORS.is_dir(), reason="the public vectors are not beside the checkout"))


@pytest.fixture(scope="session", autouse=True)
def few_drivers(request, tmp_path_factory):
    """Loading the drivers of all NICs would take a fifth of each start under a sanitizer."""
    if request.config.getoption("--program").resolve() == RELEASE_PROGRAM:
        return
    network.enter_private_namespace()
    for folder in Path("/usr/lib").glob("*/dpdk/pmds-*"):
        few = tmp_path_factory.mktemp("drivers")
        for name in DRIVERS:
            for path in folder.glob(f"librte_{name}.so*"):
                shutil.copy(path, few, follow_symlinks=False)
        network.cover(folder, few)


@pytest.fixture(autouse=True)
def namespace():
    network.enter_private_namespace()


@pytest.fixture
def flexgsn(request):
    return Program(request.config.getoption("--program").resolve())


@pytest.fixture
def vectors():
    return VECTORS


@pytest.fixture
def configure(tmp_path):
    """Writes a node's file beside the contract's pool.toml."""
    shutil.copyfile(DATA / "contract" / "pool.toml", tmp_path / "pool.toml")

    def write(text, name="relay"):
        path = tmp_path / f"{name}.toml"
        path.write_text(text)
        return path
    return write


@pytest.fixture
def start(flexgsn, configure):
    nodes = []

    def start_node(text, name="relay", arguments=(), prefix=()):
        nodes.append(Node(configure(text, name), flexgsn.path, arguments, prefix))
        return nodes[-1]
    yield start_node
    statuses = [(node.stop(), node.log()) for node in nodes if node.process.returncode is None]
    for status, log in statuses:
        assert status == 0 and "Sanitizer" not in log, log


@pytest.fixture
def bridge():
    """Kernel sockets on one side, and relay0 for the node."""
    network.add_bridge(PEERS)
    port = network.plug_in("relay0")
    network.run("ip", "link", "set", "relay0", "address", NODE_MAC)
    return port


@pytest.fixture
def judged(bridge, tmp_path):
    """The bridge, with tshark to judge all that the node sends."""
    recorder = Recorder(bridge)
    yield
    assert_well_formed(recorder.stop(), tmp_path, NODE_MAC)


@pytest.fixture
def members(bridge):
    running = {}

    def add(*addresses):
        running.update({address: Member(address) for address in addresses})
        return [running[address] for address in addresses]
    yield add
    for member in running.values():
        member.close()


@pytest.fixture
def cable(tmp_path):
    """The far end of relay0, with no kernel to answer anything. tshark judges what comes."""
    network.add_veth("relay0", "far")
    network.run("ip", "link", "set", "relay0", "address", NODE_MAC)
    recorder = Recorder("far")
    yield Cable("far")
    assert_well_formed(recorder.stop(), tmp_path, NODE_MAC)
