"""A Serving Gateway among its peers, with tshark to judge all that it sends."""

import pytest
from helpers import DATA, small
from lab import ROOT, epc, gtp2, network
from lab.capture import Recorder, write_pcap
from lab.demo import frames_of
from lab.demo_sgw import INTERFACES
from lab.epc import PGW, Bearer, Pdn
from lab.gtp2 import End, Type
from lab.redis import Redis
from lab.relocations import NEW, NEW_USER_PLANE, OLD
from tshark import assert_well_formed

CONTRACT = (DATA / "contract" / "sgw.toml").read_text()
SGW, SGW_U, SGW_C, PLAIN_U = OLD, "198.51.100.31", NEW, NEW_USER_PLANE
OTHERS = ["198.51.100.121", "198.51.100.141", "198.51.100.142", "198.51.100.143"]
STRANGER = "203.0.113.9"
QUICK = "gtp = { t3_response = 1, n3_requests = 2 }\n"
SHARED, KEY = f'store = "{Redis.url}"\nlease = 1', f"flexgsn:sgw:{SGW}:sessions"


def example(name):
    return (ROOT / "config" / "examples" / f"{name}.toml").read_text()


class Lab(epc.Epc):
    def __init__(self, start, folder):
        network.add_bridge([f"{address}/24" for address in (*epc.PEERS, *OTHERS, STRANGER)]
                           + [f"2001:db8::{host}/64" for host in (101, 111, 120)])
        self.recorders = {each: Recorder(network.plug_in(each)) for each in INTERFACES}
        self.start, self.folder, self.frames = start, folder, None
        super().__init__()

    def gateway(self, top="", sgw="", plane="", workers=1, name="sgw", interface="sgw0"):
        """The contract's, with lines added at its top and to its two roles."""
        text = (CONTRACT.replace("[sgw]\n", f"[sgw]\n{sgw}\n").replace('"sgw.', f'"{name}.')
                .replace("[node]\n", f"[node]\nworkers = {workers}\n").replace("sgw0", interface))
        return self.start(self.sized(f"{top}\n{text}{plane}\n"), name)

    def half(self, name, top=""):
        return self.start(self.sized(f"{top}\n{example(name)}"), name)

    @staticmethod
    def sized(text):
        return text if "capacity" in text else small(text).replace("{", "{ sgw_sessions = 512,", 1)

    def capture(self):
        """All frames so far. It ends the recording."""
        self.frames = self.frames or frames_of(self.recorders)
        write_pcap(self.folder / "all.pcap", self.frames)
        return self.folder / "all.pcap"


@pytest.fixture
def site(start, tmp_path):
    lab = Lab(start, tmp_path)
    yield lab
    lab.close()
    lab.capture()
    assert_well_formed(lab.frames, tmp_path, *map(network.mac_of, INTERFACES))


def held(node):
    """The sessions of both halves, and the TEIDs."""
    plane = node.show("sgw-user-plane")
    return node.show("sgw summary")["sessions"], plane["sessions"], plane["tunnels"]


def counted(node, name):
    counters = node.show("counters")
    return {**counters["drops"], **counters["events"]}[name]


def restart_counter(site):
    return site.mmes[1].ask(SGW, gtp2.message(Type.ECHO_REQUEST, 0), None).ies.get(gtp2.RECOVERY)


def is_refused(site):
    ue = site.new_ue(SGW)
    request = ue.create_request(Pdn("internet", End(PGW, 0), {5: Bearer()}))
    return ue.mme.ask(SGW, request, None).ies.cause == 73


def store_state(node):
    return node.show("sgw summary")["store"]["state"]


def wake(ue):
    ue.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
    ue.connect()
