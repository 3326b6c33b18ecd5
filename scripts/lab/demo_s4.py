"""The S4-SGSN's scenarios."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator

from lab import RELEASE_PROGRAM, LabError, diameter, epc, gtp2, hss, wait_for
from lab.demo_drain import addresses_at, show_load
from lab.demo_sgsn import IMSI, tell
from lab.node import Node
from lab.policy_pgw import PolicyPgw
from lab.programs import Programs, naptr
from lab.sim import Sim

BSS, GGSN, AGENT, PGW = "198.51.100.21", "198.51.100.50", "198.51.100.70", "198.51.100.120"
PEERS = [BSS, GGSN, AGENT, PGW]
DOMAIN = "epc.mnc001.mcc001.3gppnetwork.org"
HOSTS = {f"sgw.{DOMAIN}": "198.51.100.30", f"pgw.{DOMAIN}": PGW, f"ggsn.{DOMAIN}": GGSN}
RECORDS = [
    naptr(f"rac0001.lac0001.rac.{DOMAIN}", "x-3gpp-sgw:x-s4:x-s5-gtp", f"sgw.{DOMAIN}"),
    naptr(f"internet.apn.{DOMAIN}", "x-3gpp-pgw:x-s5-gtp", f"pgws.{DOMAIN}", flag="s"),
    naptr(f"internet.apn.{DOMAIN}", "x-3gpp-ggsn:x-gn", f"ggsn.{DOMAIN}", order=20),
    naptr(f"legacy.apn.{DOMAIN}", "x-3gpp-ggsn:x-gn", f"ggsn.{DOMAIN}"),
    f"srv-host=pgws.{DOMAIN},pgw.{DOMAIN},2123", "local-ttl=300"]
MOBILES = 600


@dataclass
class Core:
    """All but the radio network."""
    stack: ExitStack
    folder: Path
    programs: Programs
    hss: hss.Hss
    pgw: PolicyPgw
    gateway: Node

    def members(self, *names: str) -> list[Node]:
        """Starts them, and returns once they have their HSS."""
        nodes = [self.stack.enter_context(Node(self.folder / f"{name}.toml")) for name in names]
        wait_for("the Diameter agent", lambda: all(
            node.show("subscribers summary")["hlr"]["state"] == "up" for node in nodes))
        return nodes

    def mobile(self, *steps: str) -> tuple[Node, Sim]:
        """A member that traces it, and a mobile that has taken these steps there. Their link is
        not ciphered, so that Wireshark can read the whole flow."""
        config = self.folder / "sgsn-1.toml"
        config.write_text(config.read_text().replace("[sgsn]", '[sgsn]\nciphers = "gea0"'))
        node, = self.members("sgsn-1")
        mobile = self.stack.enter_context(Sim("bss", bss=f"{BSS}:23000", to="198.51.100.11:23000"))
        node.ctl("trace imsi", IMSI)
        for step in steps:
            mobile.do(step)
        return node, mobile

    def connected(self) -> tuple[Node, Sim]:
        """The same, with a default bearer."""
        print("\n1. The mobile attaches, and activates. DNS names its PGW and Serving Gateway.")
        node, mobile = self.mobile("attach", "activate")
        report(node)
        return node, mobile


@contextmanager
def core_in(folder: Path) -> Iterator[Core]:
    """Starts the peers that every scenario has."""
    print("flexgsn runs as an S4-SGSN and as a Serving Gateway, with the files in\n"
          "config/examples/s4. dnsmasq is the DNS server, and freeDiameterd relays to the HSS.\n"
          "The BSS, mobile, HSS and PGW are simulated. Indented lines are the member's trace.")
    with ExitStack() as stack:
        programs = stack.enter_context(Programs(folder))
        programs.diameter_agent(AGENT)
        programs.dns(HOSTS, RECORDS)
        core = Core(stack, folder / "s4", programs, hss.Hss(AGENT), PolicyPgw(PGW),
                    stack.enter_context(Node(folder / "sgw.toml")))
        core.pgw.answer_pings()
        yield core


def context_at(node: Node) -> Any:
    """The mobile's first."""
    return node.show("subscribers full imsi", IMSI)["pdp_contexts"][0]


def report(node: Node) -> None:
    """Prints what has happened, and what the bearer is now."""
    tell(node)
    bearer = context_at(node)["bearer"]
    print(f"   => QCI {bearer['qci']}, ARP {bearer['arp']}, APN-AMBR "
          f"{bearer['apn_ambr']['up_kbps']}/{bearer['apn_ambr']['down_kbps']} kbit/s, "
          f"{bearer['packet_filters']} packet filters")


def conclude(core: Core, node: Node, mobile: Sim) -> None:
    """The PGW must have been told of a success, and the bearer must still carry data."""
    core.pgw.expect(gtp2.Type.UPDATE_BEARER_RESPONSE, gtp2.ACCEPTED)
    report(node)
    mobile.do("ping 192.0.2.1 3")
    print("\n3. The mobile pings through the Serving Gateway, and is answered three times.")


def modify_by_mobile(folder: Path) -> None:
    """The mobile asks for a better QoS, with a Bearer Resource Command and its PTI."""
    with core_in(folder) as core:
        node, mobile = core.connected()
        print("\n2. It asks for the interactive class at the highest priority, which is QCI 6.")
        mobile.do("modify")
        conclude(core, node, mobile)


def modify_by_pgw(folder: Path) -> None:
    """The PGW changes the QoS, TFT and APN-AMBR of a mobile that must be paged first."""
    with core_in(folder) as core:
        node, mobile = core.connected()
        print("\n2. It falls idle. The PGW then gives it QCI 7, a packet filter and a new AMBR.")
        wait_for("idle mode", lambda: any("release_access_bearers_response" in entry["event"]
                                          for entry in node.show("trace")["events"]))
        teid, = core.pgw.sessions
        core.pgw.update(teid, 5, epc.TFT, gtp2.qos(qci=7), ambr=gtp2.ambr(256, 512))
        conclude(core, node, mobile)


def modify_by_hss(folder: Path) -> None:
    """The HSS changes the subscription over Diameter, and a Modify Bearer Command follows."""
    with core_in(folder) as core:
        node, mobile = core.connected()
        print("\n2. The HSS inserts another QCI, ARP, APN-AMBR and UE-AMBR.")
        changed = hss.Apn("internet", 1, qci=8, arp=3, rates=(192, 384))
        if core.hss.insert(IMSI, hss.ambr(2000, 4000), hss.profile(changed)) != diameter.SUCCESS:
            raise LabError("the member has refused the subscription")
        conclude(core, node, mobile)


def fall_back(folder: Path) -> None:
    """An APN has no PGW, so the PDP context goes over Gn to osmo-ggsn."""
    with core_in(folder) as core:
        core.programs.ggsn(GGSN)
        print('\n1. The mobile activates "legacy", for which DNS has only osmo-ggsn.')
        node, mobile = core.mobile("attach", "activate legacy", "ping 10.45.0.1 3")
        tell(node)
        print(f"   => on {context_at(node)['interface']}, and 3 pings are answered")
        print('\n2. It ends that context, and activates "internet", which has a PGW.')
        for step in ("deactivate", "activate", "ping 192.0.2.1 3"):
            mobile.do(step)
        tell(node)
        print(f"   => on {context_at(node)['interface']}, and 3 pings are answered")


def offload(folder: Path) -> None:
    """A member with S4 subscribers is emptied over S16, and half of them change their gateway."""
    with core_in(folder) as core:
        members = core.members("sgsn-1", "sgsn-2", "sgsn-3")
        second, proxy = (core.stack.enter_context(Node(core.folder / f"{name}.toml"))
                         for name in ("sgw-2", "gb-proxy"))
        proxy.wait_for_members(3)
        crowd = core.stack.enter_context(Sim("bss", bss=f"{BSS}:23000", to="198.51.100.2:23000",
                                             mobiles=MOBILES, lively=True, window=20))

        def show_all() -> None:
            show_load(members)
            for gateway in (core.gateway, second):
                sessions = gateway.show("sgw summary")["sessions"]
                print(f"   {gateway.config.stem + ':':7} {sessions:5} sessions")

        print(f"\n1. {MOBILES} mobiles attach and activate. sgsn-3 has a gateway of its own.")
        for step in ("attach", "activate"):
            crowd.do(step)
        show_all()
        before = addresses_at(members)
        command = ["drain", "sgsn-1", "-c", "pool.toml", "--rate", "50"]
        print(f"\n2. sgsn-1 is drained.\n\n$ flexgsn {' '.join(command)}")
        sys.stdout.flush()
        if subprocess.run([RELEASE_PROGRAM, *command], cwd=core.folder, check=False).returncode:
            raise LabError("the drain has failed")

        print("\n3. The old gateway lets go of those that have left it, and every mobile pings.")
        wait_for("the old sessions to go", lambda: MOBILES == sum(
            gateway.show("sgw summary")["sessions"] for gateway in (core.gateway, second)))
        outcome = crowd.do("ping 192.0.2.1")
        show_all()
        changed = sum(member.show("counters")["events"]["sgw_changes"] for member in members)
        print(f"   {outcome['succeeded']} are answered, {changed} have changed their gateway, and "
              f"{outcome['pdp_contexts_lost']} have lost a bearer.")
        if addresses_at(members) != before or outcome["pdp_contexts_lost"]:
            raise LabError("connections were lost")


_ONE = ["sgsn1", "sgw0"]
SCENARIOS = {
    "s4-modify-ms": (_ONE, PEERS, modify_by_mobile),
    "s4-modify-pgw": (_ONE, PEERS, modify_by_pgw),
    "s4-modify-hss": (_ONE, PEERS, modify_by_hss),
    "s4-fallback-gn": (_ONE, PEERS, fall_back),
    "s4-offload": ([*_ONE, "sgsn2", "sgsn3", "sgw1", "proxy0"], PEERS, offload)}
