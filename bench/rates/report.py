"""The results as a table for the terminal, and as a page with plots."""

import html
import io
from typing import Any

Row = dict[str, Any]
STYLE = ("body { font: 15px sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em } "
         "table { border-collapse: collapse } svg { max-width: 100%; height: auto } "
         "td, th { padding: .3em .7em; border-bottom: 1px solid #ccc; text-align: left }")
HEADS = ["Row", "flexgsn", "Peer", "Ratio (range)", "Bar", "To packed testpmd"]


def amount(figures: Row | None) -> str:
    """The median, with three digits."""
    if figures is None:
        return "-"
    value = figures["median"]
    return f"{value / 1e6:.3g} M" if value >= 999_500 else f"{value / 1e3:.3g} k"


def cells_of(row: Row) -> list[str]:
    """Under HEADS."""
    ratio, packed = row["ratio"], row["ratio_to_packed"]
    return [row["name"], amount(row["flexgsn"]), amount(row["peer"]),
            f"{ratio['median']:.2f} ({ratio['least']:.2f} to {ratio['most']:.2f})" if ratio
            else "no peer",
            f"{row['bar']:g}" + {True: " met", False: " MISSED", None: ""}[row["met"]],
            f"{packed['median']:.2f}" if packed else ""]


def line_of(cells: list[str]) -> str:
    """Of the terminal's table."""
    return "".join(cell.ljust(width)
                   for cell, width in zip(cells, (24, 10, 10, 25, 13, 0))).rstrip()


def legend(results: dict[str, Any]) -> str:
    """What the table leaves unsaid."""
    return ("Medians, in packets a second; on a veth and for attach, of processor time.\n"
            "Packed testpmd has flexgsn's layout of buffers and size of burst, and is faster."
            + ("" if results["setting"]["full_size"]
               else "\nThis was a trial with a twentieth of the stated sizes, and is not judged."))


def plots(rows: list[Row]) -> str:
    """Each run's ratio over its bar, and where the cycles go, as SVG."""
    from matplotlib.figure import Figure  # type: ignore[import]

    rated = [row for row in reversed(rows) if row["ratio"]]
    staged = [row for row in reversed(rows) if row["cycles_per_packet"]]
    figure = Figure(figsize=(9, 2.5 + 0.4 * (len(rated) + len(staged))), layout="constrained")
    ratios, cycles = figure.subplots(2, height_ratios=[len(rated) + 1, len(staged) + 1])
    for place, row in enumerate(rated):
        runs = [each / row["bar"] for each in row["ratio"]["runs"]]
        ratios.barh(row["name"], row["ratio"]["median"] / row["bar"],
                    color="#f0a8a0" if row["met"] is False else "#9cc7e8")
        ratios.plot(runs, [place] * len(runs), "k|")
    ratios.axvline(1, color="black", linewidth=1)
    ratios.set(title="Ratio to the peer, over the bar: the median, and each run")
    before = [0.0] * len(staged)
    for stage in dict.fromkeys(name for row in staged for name in row["cycles_per_packet"]):
        shares = [100 * row["cycles_per_packet"].get(stage, 0)
                  / sum(row["cycles_per_packet"].values()) for row in staged]
        cycles.barh([f"{row['name']}: {sum(row['cycles_per_packet'].values()):.0f}"
                     for row in staged], shares, left=before, label=stage)
        before = [left + share for left, share in zip(before, shares)]
    cycles.set(title="A worker's cycles a packet, and their stages", xlabel="%", xlim=(0, 100))
    if staged:
        cycles.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    ratios.set_visible(bool(rated))
    cycles.set_visible(bool(staged))
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()[text.getvalue().index("<svg"):]


def page(results: dict[str, Any]) -> str:
    """HTML that needs no other file."""
    def tags(name: str, cells: list[str]) -> str:
        return "".join(f"<{name}>{html.escape(cell)}</{name}>" for cell in cells)

    rows = results["rows"]
    return "\n".join([
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>flexgsn benchmark</title>',
        f"<style>{STYLE}</style><h1>flexgsn beside its peers</h1>",
        tags("p", ["; ".join(f"{name.replace('_', ' ')}: {value}"
                             for name, value in results["setting"].items())]),
        f"<table><tr>{tags('th', HEADS)}",
        *(f"<tr>{tags('td', cells_of(row))}" for row in rows), "</table>",
        tags("p", [legend(results)]), plots(rows), "<dl>",
        *(tags("dt", [row["name"]]) + tags("dd", [
            f"{row['work']}, in {row['unit']}, beside {row['beside']}."
            + "".join(f" {name.replace('_', ' ').capitalize()}: {value}."
                      for name, value in row["details"].items())]) for row in rows),
        "</dl></html>\n"])
