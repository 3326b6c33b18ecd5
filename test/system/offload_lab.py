"""The fixture for a pool of three members behind a proxy, from the example that the demo runs."""

import subprocess

import gb
import nas
import pytest
from gb_lab import QUICK
from gb_peers import BSS_A, BSS_B, PROXY, Bss
from gn_peers import GGSN
from handset import Handset
from helpers import eventually, small
from lab import ROOT
from nas import Gmm
from sgsn_lab import CELLS, QUICK_GTP, nri_of, summary

EXAMPLE = ROOT / "config" / "examples" / "drain"
NON_BROADCAST = gb.area(32001, 1)
PERIODIC = 3
SHORT = "t3312 = 4\nt3314 = 2"
PING = "ping 192.0.2.1"


def status(node):
    return node.show("drain")


def is_sent_away(accept, nri=0):
    return (accept.area, accept.ptmsi >> 26, nri_of(accept.ptmsi)) == (NON_BROADCAST, 0x3F, nri)


def attach_again(handset):
    """Answers a Detach Request as a handset does: it keeps its P-TMSI."""
    assert handset.expect(Gmm.DETACH_REQUEST)[2] == 1
    handset.send(nas.gmm(Gmm.DETACH_ACCEPT))
    handset.use(handset.ptmsi & ~0x40000000)
    handset.send(nas.attach_request(nas.tmsi(handset.ptmsi), handset.area))
    handset.identify()
    return handset.accepted(Gmm.ATTACH_ACCEPT)


class Trio:
    """`members` is by number. Change `pool` and `timers` before `start`."""

    def __init__(self, core, flexgsn):
        self.core, self.flexgsn, self.folder = core, flexgsn, core.folder
        self.pool = (EXAMPLE / "pool.toml").read_text()
        self.timers, self.members, self.proxy, self.bss = "", {}, None, None

    def launch(self, name, more=""):
        interface = "proxy0" if name == "gb-proxy" else name.replace("-", "")
        return self.core.node(small((EXAMPLE / f"{name}.toml").read_text() + more), name, interface)

    def start_member(self, number, more=""):
        self.members[number] = self.launch(f"sgsn-{number}", more)
        return self.members[number]

    def start_proxy(self, more=""):
        timers = QUICK.replace("es = 1", "es = 3")
        self.proxy = self.launch("gb-proxy", f"member_timers = {timers}\n{more}")

    def write(self):
        (self.folder / "pool.toml").write_text(self.pool)
        common = (EXAMPLE / "member.toml").read_text().replace("../", "").split("[sgsn.timers]")[0]
        (self.folder / "member.toml").write_text(
            f"{common}[sgsn.timers]\n{self.timers}\n{QUICK_GTP}")

    def start(self, *numbers, more=None):
        """`more` has lines for the ends of members' files, by number."""
        self.write()
        for number in numbers:
            self.start_member(number, (more or {}).get(number, ""))
        self.start_proxy()
        self.proxy.wait_for_members(len(numbers))
        return [self.members[number] for number in numbers]

    def open_only(self, *numbers):
        for number in self.members:
            self.proxy.ask(f"member sgsn-{number}", "resume" if number in numbers else "drain")

    def handsets(self, *numbers, at=1):
        """Attached to one member, which is then the only one that is closed."""
        self.bss = self.bss or self.core.add(Bss(1, (BSS_A, 23000))).connect("ipaccess", CELLS)
        self.open_only(at)
        eventually(lambda: len(self.members[at].show("cells")) >= len(CELLS))
        handsets = [Handset(self.bss, number) for number in numbers]
        for handset in handsets:
            assert nri_of(handset.attach().ptmsi) == at
        self.open_only(*(set(self.members) - {at}))
        return handsets

    def crowd(self, mobiles, at=(1,), number=1, **options):
        """Lively mobiles with a PDP context each. All members are open afterwards."""
        if number == 1:
            self.core.sim("ggsn", ggsn=GGSN)
        self.open_only(*at)
        crowd = self.core.sim(
            "bss", bss=f"{BSS_B}:{23000 + number}", to=f"{PROXY}:23000", nsei=10 + number, cells=2,
            bvci=50 * number, mobiles=mobiles, patience=1000, **{"lively": True, **options})
        for step in ("attach", "activate"):
            crowd.do(step)
        self.open_only(*self.members)
        return crowd

    def load(self):
        return [summary(node)[0] for node in self.members.values()
                if node.process.returncode is None]

    def closed(self):
        return [each["name"] for each in self.proxy.show("members") if each["draining"]]

    def command(self, name, *arguments):
        return self.flexgsn(name, "-c", "pool.toml", *arguments, cwd=self.folder)

    def drain(self, *arguments, member="sgsn-1"):
        """The JSON of one that must succeed."""
        return self.flexgsn.json("drain", member, "-c", self.folder / "pool.toml", *arguments)

    def watch(self):
        """A terminal that watches sgsn-1."""
        return subprocess.Popen(
            [self.flexgsn.path, "drain", "sgsn-1", "-c", "pool.toml", "--watch"],
            cwd=self.folder, stdout=subprocess.PIPE, text=True)


@pytest.fixture
def trio(core, flexgsn):
    return Trio(core, flexgsn)
