// Draws status.json. All that comes from the node goes into text nodes, never into markup.
"use strict";

const MOST_ROWS = 300;
const TONES = {
  good: ["up", "active", "ready", "drained", "done"],
  bad: ["down", "not ready", "no answer"],
  doubt: ["degraded", "draining", "resetting", "joining", "paused", "forcing", "overdue", "cancelled",
          "cannot serve", "established", "inactive"],
  first: ["moving", "closing", "scheduled"],
};

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const compact = new Intl.NumberFormat("en", {notation: "compact", maximumFractionDigits: 2});

function element(tag, attributes, ...children) {
  const made = ["svg", "line", "polyline", "text"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function badge(state) {
  const tone = Object.keys(TONES).find((each) => TONES[each].includes(state)) ?? "quiet";
  return element("span", {class: `badge ${tone}`}, state);
}

function duration(seconds) {
  if (seconds >= 172800) return `${Math.floor(seconds / 86400)} days`;
  if (seconds >= 7200) return `${Math.floor(seconds / 3600)} h`;
  return seconds >= 120 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds)} s`;
}

/** Fills a section, or hides it if `content` is false. A selection in it is left alone. */
function show(id, content) {
  const section = byId(id);
  const selection = getSelection();
  if (!selection.isCollapsed && section.contains(selection.anchorNode)) return;
  section.hidden = !content;
  section.lastElementChild.replaceChildren(...(content || []));
}

/** `columns` gives each heading's cell of a row. A column of nothing but nulls is left out. */
function table(rows, columns) {
  const shown = rows.slice(0, MOST_ROWS);
  const filled = Object.entries(columns)
    .map(([heading, cell]) => ({heading, cells: shown.map(cell)}))
    .filter(({cells}) => cells.some((cell) => cell != null));
  const style = ({cells}) => ({class: cells.some((cell) => typeof cell === "number") ? "number" : ""});
  const text = (cell) => typeof cell === "number" ? count(cell) : cell ?? "";
  return rows.length > 0 && [
    element("table", {},
      element("tr", {}, ...filled.map((column) => element("th", style(column), column.heading))),
      ...shown.map((_, row) => element("tr", {},
        ...filled.map((column) => element("td", style(column), text(column.cells[row])))))),
    rows.length > MOST_ROWS ? element("p", {class: "quiet"}, `and ${count(rows.length - MOST_ROWS)} more`) : ""];
}

/** What is down comes first if not all fit. */
function troubleFirst(rows) {
  const rank = (row) => ["down", "degraded"].includes(row.state) ? 0 : 1;
  return rows.length > MOST_ROWS ? [...rows].sort((a, b) => rank(a) - rank(b)) : rows;
}

function figures(entries) {
  return element("dl", {}, ...entries.filter(([, value]) => value != null).map(([name, value, tone]) =>
    element("div", {}, element("dt", {}, name),
      element("dd", {class: tone ?? ""}, typeof value === "number" ? count(value) : value))));
}

/** `series` are [field, name, tone]. */
function chart(points, series) {
  if (points.length === 0) return [element("p", {class: "quiet"}, "No samples yet.")];
  const [left, right, top, bottom] = [44, 556, 8, 128];
  const highest = Math.max(1, ...points.flatMap((point) => series.map(([field]) => point[field])));
  const power = 10 ** Math.floor(Math.log10(highest));
  const ceiling = power * [1, 2, 4, 6, 8, 10].find((step) => step * power >= highest);
  const oldest = Math.max(points[0].age, 10);
  const x = (age) => right - (right - left) * age / oldest;
  const y = (value) => bottom - (bottom - top) * value / ceiling;
  const label = (across, down, anchor, words) =>
    element("text", {x: across, y: down, "text-anchor": anchor}, words);
  return [
    figures(series.map(([field, name, tone]) => [name, Math.round(points.at(-1)[field]), tone])),
    element("svg", {viewBox: "0 0 560 146", role: "img", "aria-label": series.map(([, name]) => name).join(", ")},
      ...[0, ceiling / 2, ceiling].flatMap((value) => [
        element("line", {x1: left, x2: right, y1: y(value), y2: y(value)}),
        label(left - 6, y(value) + 4, "end", compact.format(value))]),
      label(left, 143, "start", `${duration(oldest)} ago`), label(right, 143, "end", "now"),
      ...series.map(([field, , tone]) => element("polyline",
        {class: tone, points: points.map((point) => `${x(point.age)},${y(point[field])}`).join(" ")})))];
}

function drainView(drain) {
  if (!drain || drain.state === "none") return false;
  const gone = Math.max(drain.total - drain.left, 0);
  const begun = drain.deadline != null;
  const loss = (name, value) => [name, value, value ? "bad" : ""];
  return [
    element("p", {}, badge(drain.paused ? "paused" : drain.state),
      begun ? ` ${count(gone)} of ${count(drain.total)} subscribers have left` : ` starts at ${drain.start}`,
      drain.seconds_left != null ? `; about ${duration(drain.seconds_left)} to go` : ""),
    element("progress", drain.total ? {max: drain.total, value: gone} : {max: 1, value: Number(begun)}),
    figures([["Still here", drain.left], ["Moved", drain.moved], ["Attached again", drain.reattached],
      loss("Unreachable", drain.unreachable), ["PDP contexts moved", drain.pdp_contexts_moved],
      loss("PDP contexts lost", drain.pdp_contexts_lost), ["Pace a second", drain.pace], ["Deadline", drain.deadline]]),
    ...[drain.held, drain.note, ...drain.warnings].filter(Boolean).map((line) => element("p", {class: "doubt"}, line))];
}

function headline(state, lines) {
  const shown = badge(state);
  byId("health").className = shown.className;
  byId("health").textContent = state;
  byId("trouble").hidden = lines.length === 0;
  byId("trouble").textContent = lines.join("; ");
}

function draw(status) {
  const {version, health, counters} = status;
  const points = status.history[byId("span").value];
  const relays = version.roles.includes("relay");
  document.title = `${status.name} · flexgsn`;
  byId("name").textContent = status.name;
  byId("about").textContent =
    `${version.roles.join(", ")} · flexgsn ${version.version} · up ${duration(version.uptime_seconds)}`;
  headline(health.ready ? "ready" : "not ready",
    [...health.reasons, ...version.last_reload_refused ? ["the last reload was refused; see the log"] : []]);

  show("drain", drainView(status.drain));
  show("subscribers", status.subscribers &&
    chart(points, [["attached", "Attached", "first"], ["pdp_contexts", "PDP contexts", "second"]]));
  show("requests", relays && chart(points, [["relayed", "Relayed", "first"], ["rejected", "Rejected", "bad"]]));
  show("packets", chart(points,
    [["received", "Received", "first"], ["sent", "Sent", "second"], ["dropped", "Dropped", "bad"]]));
  show("members", table(troubleFirst(status.members), {
    "Name": (row) => row.name,
    "State": (row) => row.name === status.drain?.member ? "this node"
      : element("span", {}, badge(row.state), " ", row.draining ? badge("draining") : "",
        row.cannot_serve ? badge("cannot serve") : ""),
    "Pools": (row) => row.pools.join(", "),
    "NRIs": (row) => row.nri.join(", "),
    "Non-broadcast RAI": (row) => row.non_broadcast_rai,
    "Weight": (row) => row.weight,
    "Uplink PDUs": (row) => row.gb_uplink,
    "Downlink PDUs": (row) => row.gb_downlink,
    "Relayed": (row) => relays ? row.relayed : null,
  }));
  show("interfaces", table(status.interfaces, {
    "Name": (row) => row.name,
    "Link": (row) => badge(row.link),
    "Addresses": (row) => row.addresses.join(", "),
    "Received": (row) => row.rx_packets,
    "Sent": (row) => row.tx_packets,
  }));
  show("nses", table(troubleFirst(status.nses), {
    "Peer": (row) => row.member ?? `NSEI ${row.nsei ?? "unknown"}`,
    "State": (row) => badge(row.state),
    "Address": (row) => row.address,
    "NS-VCs up": (row) => `${row.ns_vcs_up} of ${row.ns_vcs}`,
    "Cells up": (row) => row.cells_up,
  }));
  show("sigtran", table(status.sigtran?.links ?? [], {
    "Name": (row) => row.name,
    "State": (row) => badge(row.state),
    "Peer": (row) => row.remote,
    "Received": (row) => row.received,
    "Sent": (row) => row.sent,
    "Reason": (row) => row.reason,
  }));
  show("point_codes", table(troubleFirst(status.sigtran?.point_codes ?? []), {
    "Point code": (row) => row.point_code,
    "State": (row) => badge(row.state),
    "Connections": (row) => row.connections,
  }));
  show("paths", table(troubleFirst([...status.ggsns ?? [], ...status.paths.filter((row) => row.state !== "unsupervised")]), {
    "Peer": (row) => row.member ? `${row.member} (${row.interface})` : "GGSN",
    "State": (row) => badge(row.state),
    "Address": (row) => row.address,
    "Round trip, µs": (row) => row.round_trip_us,
    "PDP contexts": (row) => row.pdp_contexts,
  }));
  show("drops", counters.dropped === 0 ? [element("p", {class: "quiet"}, "None.")]
    : table([...status.drops].sort((a, b) => b.count - a.count),
      {"Reason": (row) => row.reason, "Packets": (row) => row.count, "Meaning": (row) => row.meaning}));
}

let latest = null;

async function refresh() {
  const started = performance.now();
  let answered = false;
  try {
    const response = await fetch("status.json", {signal: AbortSignal.timeout(10000)});
    latest = await response.json();
    answered = true;
  } catch {
    headline("no answer", ["The node does not answer. What follows is the last that it said."]);
  }
  // A large pool is asked less often.
  setTimeout(refresh, answered ? Math.max(1000, 5 * (performance.now() - started)) : 2000);
  document.querySelector("main").classList.toggle("stale", !answered);
  if (answered) draw(latest);
}

byId("span").addEventListener("change", () => document.querySelector("main.stale") || !latest || draw(latest));
refresh();
