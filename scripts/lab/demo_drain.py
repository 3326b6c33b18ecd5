"""The scenario of a member that is emptied."""

import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lab import RELEASE_PROGRAM, LabError, gtp, network
from lab.node import Node
from lab.sim import Sim

INTERFACES = ["sgsn1", "sgsn2", "sgsn3", "proxy0", "relay0"]
BSS, GGSN, OUTSIDER = "198.51.100.21", "198.51.100.50", "198.51.100.60"
PEERS = [BSS, GGSN, OUTSIDER]
PROXY, RELAY, TARGET = "198.51.100.2:23000", "198.51.100.1", "192.0.2.1"
FIRST_IMSI = 1_010_000_000_001
KEYS = "465b5ce8b199b49faa5f0a2ee238a6bc,cd63cb71954a9f4e48a5994e37a02baf"
PHONES, METERS = 8000, 2000
RATE = 400


def addresses_at(members: list[Node]) -> dict[str, Any]:
    """By IMSI, for those that are attached."""
    return {row["imsi"]: [context["addresses"] for context in row["pdp_contexts"]]
            for member in members for row in member.show("subscribers full all")
            if row["state"] != "moved"}


def show_ciphers(members: list[Node]) -> None:
    """Prints what protects the mobiles' links. Fails if any is in clear text."""
    ciphers = Counter(row["cipher"] for member in members
                      for row in member.show("subscribers full all"))
    print("   Ciphers: " + ", ".join(f"{name} for {count}" for name, count in ciphers.items()))
    if "gea0" in ciphers:
        raise LabError("some links are not ciphered")


def show_load(members: list[Node]) -> None:
    """Prints what each member has."""
    for member in members:
        counts = member.show("subscribers summary")
        print(f"   {member.config.stem}: {counts['attached']:5} attached, "
              f"{counts['pdp_contexts']:5} PDP contexts")


def ask_from_outside(member: Node, imsi: str) -> None:
    """Asks the default SGSN about a subscriber, as an SGSN outside the pool would."""
    row = member.show("subscribers full imsi", imsi)
    request = gtp.request(gtp.V1.IDENTIFICATION_REQUEST, 1, row["rai"],
                          int(row["new_ptmsi"] or row["ptmsi"], 16), OUTSIDER)
    with network.udp_socket(OUTSIDER) as outsider:
        outsider.sendto(request.encode(), (RELAY, gtp.PORT))
        print(f"   A question about {imsi} to the relay is answered by "
              f"{outsider.recvfrom(1500)[1][0]}, which is {member.config.stem}.")


def write_subscribers(folder: Path, count: int) -> None:
    """With the IMSIs and keys of the simulator's mobiles."""
    with (folder / "subscribers.csv").open("w") as file:
        file.write("imsi,k,opc\n")
        file.writelines(f"{FIRST_IMSI + each:015},{KEYS}\n" for each in range(count))


def present(folder: Path, command: str) -> None:
    """Runs a subcommand of flexgsn, as an operator would see it."""
    print(f"\n$ flexgsn {command}")
    sys.stdout.flush()
    if subprocess.run([RELEASE_PROGRAM, *command.split()], cwd=folder, check=False).returncode != 0:
        raise LabError(f"flexgsn {command} has failed")


def run(folder: Path) -> None:
    """One of three members is emptied, and 10,000 mobiles keep their connections."""
    write_subscribers(folder, PHONES + METERS)
    folder /= "drain"
    print("flexgsn runs five times on DPDK ports, with the files in config/examples/drain: as a\n"
          "Gb proxy, three members and a default SGSN. flexgsn-sim plays BSSs, mobiles and a GGSN.")
    with ExitStack() as stack:
        *members, proxy, _ = (stack.enter_context(Node(folder / f"{name}.toml"))
                              for name in ("sgsn-1", "sgsn-2", "sgsn-3", "gb-proxy", "relay"))
        proxy.wait_for_members(3)
        stack.enter_context(Sim("ggsn", ggsn=GGSN))
        kinds: list[dict[str, Any]] = [
            {"mobiles": PHONES},
            {"mobiles": METERS, "imsi": FIRST_IMSI + PHONES, "waiting_percent": 100}]
        crowds = [stack.enter_context(Sim(
            "bss", bss=f"{BSS}:{23000 + number}", to=PROXY, nsei=number, cells=10, lively=True,
            bvci=100 * number, rai="001-01-1-1,001-01-2-1", **options))
            for number, options in enumerate(kinds, 1)]

        print(f"\n1. The mobiles attach and activate. {PHONES:,} phones then ping every 8 s, and "
              f"update at once\n   if they are given another routing area. {METERS:,} meters ping "
              "every 20 s, and wait for T3312.")
        for crowd, seconds in zip(crowds, (8, 20)):
            for step in ("attach", "activate", f"chatter {TARGET} {seconds}"):
                crowd.do(step)
        show_load(members)
        show_ciphers(members)
        before = addresses_at(members)
        example = min(addresses_at(members[:1]))
        ask_from_outside(members[0], example)

        print("\n2. sgsn-1 is drained.")
        present(folder, f"drain sgsn-1 -c pool.toml --rate {RATE}")

        print("\n3. Every mobile pings once more.")
        outcomes = [crowd.do(f"ping {TARGET}") for crowd in crowds]
        show_load(members)
        ask_from_outside(next(each for each in members if example in addresses_at([each])), example)
        after = addresses_at(members)
        kept = sum(after.get(imsi) == addresses for imsi, addresses in before.items())
        answered, lost, sent, chatter = (sum(each[name] for each in outcomes) for name in (
            "succeeded", "pdp_contexts_lost", "pings_sent", "pings_answered"))
        print(f"   {answered} are answered, {kept} have the address that they had, and {lost} have "
              f"lost a PDP context.\n   Of {sent} pings along the way, {chatter} were answered.")
        if kept != PHONES + METERS or lost:
            raise LabError("connections were lost")
