"""The relay's highest rate with no loss and with 0.5 % loss over vhost, and its latency.

With --pktgen, Pktgen-DPDK runs the scripts in bench/pktgen. Without it flexgsn-sim sends the same
capture. Latency is measured at half the rate that has 0.5 % loss.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from lab import LabError
from lab.node import Node
from lab.sim import Sim
from rates.relay import relay_on
from rates.stand import Stand, number, private_stand, program, run_main

SCRIPTS = Path(__file__).resolve().parent / "pktgen"
LOSSES = (0, 0.5)
Lines = list[dict[str, Any]]


def hold_back_timer_thread(pktgen: "subprocess.Popen[bytes]") -> None:
    """It has no name of its own, and spins, which would take half of the sender's core."""
    tasks = Path(f"/proc/{pktgen.pid}/task")
    deadline = time.monotonic() + 30
    while pktgen.poll() is None and time.monotonic() < deadline:
        time.sleep(0.05)
        with suppress(OSError):
            names = {int(each.name): (each / "comm").read_text() for each in tasks.iterdir()}
            if names[max(names)] == names[pktgen.pid] and len(names) > 2:
                return os.setpriority(os.PRIO_PROCESS, max(names), 19)


def run_script(stand: Stand, command: list[str], script: str, **settings: object) -> Lines:
    """Returns its results."""
    results, log = stand.path("results.json"), stand.path("pktgen.log")
    variables = {"RESULTS": results, "SECONDS_EACH": stand.seconds, **settings}
    # Pktgen wants a terminal.
    terminal, far_end = os.openpty()
    with log.open("w") as output, subprocess.Popen(
            [*command, "-f", SCRIPTS / script], cwd=stand.folder, stdin=far_end, stdout=output,
            stderr=output, env={**os.environ, **{k: str(v) for k, v in variables.items()}}) as run:
        try:
            hold_back_timer_thread(run)
            run.wait(60 + 40 * (stand.seconds + 3))
        except subprocess.TimeoutExpired as error:
            raise LabError(f"Pktgen has not ended {script}") from error
        finally:
            run.kill()
            os.close(terminal)
            os.close(far_end)
    lines = [json.loads(line) for line in results.open()] if results.exists() else []
    if not lines or "result" not in lines[-1]:
        raise LabError(f"{script}: {lines[-1]['error']}" if lines and "error" in lines[-1] else
                       "Pktgen gave no result; is it built with Lua? Its last words:\n"
                       + log.read_text(errors="replace")[-600:].replace("\x1b", ""))
    return [line for line in lines if "result" in line]


def by_pktgen(stand: Stand, pktgen: Path, device: str, capture: Path, precision: float) -> Lines:
    """Both its threads have the shared core."""
    command = [str(pktgen), f"--lcores=0@{stand.shared_core},1@{stand.shared_core}", "--no-pci",
               "--no-huge", "-m", "2048", "--no-shconf", "--no-telemetry", "--file-prefix=pktgen",
               "--vdev", f"{device},speed=25000", "--", "-P", "-m", "1.0", "-s", f"0:{capture}"]
    rates = run_script(stand, command, "throughput.lua", PRECISION=precision)
    return rates + run_script(stand, command, "latency.lua", NODE="198.51.100.1",
                              TESTER="203.0.113.1", PERCENT=max(rates[-1]["percent"] / 2, 0.01))


def by_simulator(stand: Stand, device: str, capture: Path, precision: float) -> Lines:
    """The same search. A frame that the link has no room for is lost."""
    with Sim("load", device=device) as sim:
        @cache
        def trial(rate: int) -> Any:
            return sim.ask(f"send {capture} {rate or 'max'} {round(1000 * stand.seconds)}",
                           stand.seconds + 60)

        lines: Lines = []
        for allowed in LOSSES:
            low, high = 0, round(1.1 * trial(0)["received_per_second"])
            while high - low > max(low * precision / 100, 1000):
                rate = (low + high) // 2
                due = max(trial(rate)["offered"], 0.98 * rate * stand.seconds)
                passed = trial(rate)["received"] >= due * (1 - allowed / 100)
                low, high = (rate, high) if passed else (low, rate)
            lines.append({"result": "throughput", "allowed_loss_percent": allowed,
                          "frames_per_second": low})
        # The simulator can tell latencies only where all that it has sent comes back.
        rate = max(low // 2, 1000)
        while not trial(rate)["latency_us"] and rate > 1000:
            rate //= 2
        if not trial(rate)["latency_us"]:
            raise LabError(f"frames are lost at any rate: {trial(rate)}")
        return [*lines, {"result": "latency", "frames_per_second": rate,
                         **{f"{name}_us": us for name, us in trial(rate)["latency_us"].items()}}]


def text_of(line: dict[str, Any]) -> str:
    """For the terminal."""
    rate = f"{line['frames_per_second'] / 1e6:.3f} Mpps"
    if line["result"] == "throughput":
        return f"At most {line['allowed_loss_percent']} % loss: {rate}"
    return f"There and back at {rate}: " + ", ".join(
        f"{name[:-3].replace('_', ' ')} {value:.0f} us"
        for name, value in line.items() if name.endswith("_us"))


def main() -> int:
    """Prints what was measured."""
    parser = argparse.ArgumentParser(prog="scripts/bench rfc2544", description=__doc__)
    parser.add_argument("--pktgen", type=program, metavar="PATH", help="built with Lua")
    parser.add_argument("--seconds", type=number(float, 0.1, 600), default=2,
                        help="of each trial (2; the RFC has 60)")
    parser.add_argument("--precision", type=number(float, 0.1, 100), default=5,
                        metavar="PERCENT", help="of the search (5)")
    parser.add_argument("--json", action="store_true", help="print one JSON value")
    options = parser.parse_args()
    try:
        with private_stand(seconds=options.seconds) as stand:
            link = stand.path("vhost")
            config, capture = relay_on(stand, f"net_vhost0,iface={link}", ", udp_echo = true")
            device = f"net_virtio_user0,path={link},queue_size=4096"
            with Node(config):
                lines = (by_pktgen(stand, options.pktgen, device, capture, options.precision)
                         if options.pktgen
                         else by_simulator(stand, device, capture, options.precision))
    except LabError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    print(json.dumps(lines, indent=2) if options.json else "\n".join(map(text_of, lines)))
    return 0


if __name__ == "__main__":
    run_main(main)
