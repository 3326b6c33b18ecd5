"""flexgsn's rates beside its peers', with one worker.

Product and peer run in turns, so that each run gives a ratio. The load goes through the release
daemon with every check on, and only packets sent count.
"""

import argparse
import json
import os
import platform
import re
import statistics
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable

from lab import ROOT, LabError
from lab.node import Node
from rates import ciphered, gateway, gb, member, relay, report
from rates.stand import Result, Stand, number, private_stand, program, run_main

MACSWAP = "testpmd macswap on the same frames"
LIBOSMOGSM = "libosmogsm's bare cipher on one core"
CLEAR = "the same in clear text"
PER_PROCESSOR_SECOND = "packets a processor second"


@dataclass
class Row:
    """What is measured, and the least ratio that it should reach."""
    measure: Callable[[Stand], Result]
    work: str
    beside: str
    bar: float
    unit: str = "packets a second"


ROWS = {
    "relay": Row(relay.on_a_loop, "The relay's mix of requests, looped", MACSWAP, 0.5),
    "relay-memif": Row(relay.over_memif, "The same over memif", MACSWAP, 0.75),
    "relay-large": Row(relay.in_a_large_pool, "The relay with 1,023 members and 10,000 areas",
                       "the same with 2 members", 0.85),
    "relay-disturbed": Row(relay.disturbed, "The relay during reloads and an attach storm",
                           "the same undisturbed", 0.9),
    "gb-uplink": Row(gb.on_a_loop, "The Gb proxy's uplink of 64-octet LLC, looped", MACSWAP, 0.6),
    "gb-veth": Row(gb.over_a_veth, "The same over a veth", "osmo-gbproxy", 4,
                   PER_PROCESSOR_SECOND),
    "user-uplink": Row(partial(member.user_data, direction="uplink"),
                       "A member's uplink of 500 octets on 100,000 contexts", MACSWAP, 0.35),
    "user-downlink": Row(partial(member.user_data, direction="downlink"),
                         "Its downlink", MACSWAP, 0.35),
    **{f"user-{direction}-gea3{suffix}": Row(
        partial(ciphered.user_data, direction=direction, sizes=sizes),
        f"A member's {direction} of {what} octets on 100,000 contexts, with GEA3", LIBOSMOGSM, 5)
       for suffix, what, sizes in (("", "500", range(500, 501)),
                                   ("-mix", "40 to 1,500", range(40, 1501)))
       for direction in ciphered.DIRECTIONS},
    "user-veth-lone": Row(partial(ciphered.over_a_veth, mobiles=1, rate=10_000),
                          "One mobile's 10,000 packets a second over a veth, with GEA3", CLEAR, 0.5,
                          PER_PROCESSOR_SECOND),
    "user-veth-1": Row(partial(ciphered.over_a_veth, mobiles=1),
                       "The same, as many as the veth takes", CLEAR, 0.5, PER_PROCESSOR_SECOND),
    "user-veth-64": Row(partial(ciphered.over_a_veth, mobiles=64), "The same, of 64 mobiles", CLEAR,
                        0.5, PER_PROCESSOR_SECOND),
    "attach": Row(member.attaches, "10,000 attaches over memif", "osmo-sgsn", 40,
                  "attaches a processor second"),
    "sgw-user": Row(gateway.user_data, "A gateway's GTP-U of 64 octets on 100,000 tunnels",
                    MACSWAP, 0.6),
}


def spread_of(values: list[float]) -> dict[str, Any] | None:
    """None for no values."""
    return {"median": statistics.median(values), "least": min(values), "most": max(values),
            "runs": values} if values else None


def summary_of(name: str, result: Result, judged: bool) -> dict[str, Any]:
    """A row's JSON."""
    row = ROWS[name]
    ratio, to_packed = (spread_of([run[0] / run[peer] for run in result.runs if len(run) > peer])
                        for peer in (1, 2))
    return {"name": name, "work": row.work, "beside": row.beside, "unit": row.unit,
            "flexgsn": spread_of([run[0] for run in result.runs]),
            "peer": spread_of([run[1] for run in result.runs if len(run) > 1]),
            "ratio": ratio, "bar": row.bar,
            "met": ratio["median"] >= row.bar if ratio and judged else None,
            "ratio_to_packed": to_packed, "cycles_per_packet": result.cycles,
            "details": result.details}


def setting_of(stand: Stand) -> dict[str, Any]:
    """The machine, the programs and the method."""
    with Node(relay.relay_on(stand, "net_null0,no-rx=1")[0]) as node:
        version, cycles = node.show("version"), node.show("cycles")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {"processor": model[1] if model else platform.machine(), "cores": os.cpu_count(),
            "cycles_per_second": cycles["cycles_per_second"], "kernel": platform.release(),
            "flexgsn": version["version"], "dpdk": version["dpdk"], "simd": version["simd"],
            "runs": stand.runs, "seconds": stand.seconds, "full_size": stand.shrink == 1}


def parse_options() -> argparse.Namespace:
    """Exits if they are wrong."""
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="rows:\n" + "".join(f"  {name:24}{row.work}\n" for name, row in ROWS.items())
        + "\nother benchmarks, each with its own --help:\n"
        "  rfc2544, overload, soak, gb-pool, subscribers, drain, sessions, kills")
    parser.add_argument("rows", nargs="*", metavar="ROW", help="all of them, unless some are named")
    parser.add_argument("--seconds", type=number(float, 0.1, 60), default=2,
                        help="for each program in each run (2)")
    parser.add_argument("--runs", type=number(int, 1, 100), default=5, help="of each row (5)")
    parser.add_argument("--osmo-gbproxy", type=program, metavar="PATH", help="the peer of gb-veth")
    parser.add_argument("--simd", choices=["baseline", "avx2", "avx512"], help="node.simd")
    parser.add_argument("--small", action="store_true",
                        help="with a twentieth of the mobiles, to try the benchmark out")
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "report", metavar="FOLDER",
                        help="for results.json and report.html (build/report)")
    parser.add_argument("--json", action="store_true", help="print results.json, and no table")
    options = parser.parse_intermixed_args()
    for name in options.rows:
        if name not in ROWS:
            parser.error(f"there is no row {name!r}; there are {', '.join(ROWS)}")
    return options


def main() -> int:
    """A missed bar is shown, and is no failure. A lost packet is one."""
    options = parse_options()
    table = sys.stderr if options.json else sys.stdout
    name, rows = "start", []
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        with private_stand(seconds=options.seconds, runs=options.runs, simd=options.simd,
                           shrink=20 if options.small else 1,
                           gbproxy=options.osmo_gbproxy) as stand:
            setting = setting_of(stand)
            print(report.line_of(report.HEADS), file=table)
            for name in dict.fromkeys(options.rows or ROWS):
                rows.append(summary_of(name, ROWS[name].measure(stand), not options.small))
                print(report.line_of(report.cells_of(rows[-1])), file=table, flush=True)
        results = {"version": 1, "setting": setting, "rows": rows}
        (options.out / "results.json").write_text(json.dumps(results, indent=2) + "\n")
        (options.out / "report.html").write_text(report.page(results))
    except (LabError, OSError) as error:
        print(f"bench: {name}: {error}", file=sys.stderr)
        return 1
    print(json.dumps(results, indent=2) if options.json else
          f"\n{report.legend(results)}\nThe report, with plots: {options.out / 'report.html'}")
    return 0


if __name__ == "__main__":
    run_main(main)
