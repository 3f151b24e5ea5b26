// One tile for each point, worst first.
import { NO_CONNECTION, badge, caveat, level, mainIndicator, standing } from "./condition.js";
import { WORDS, inChosenUnit, label, shown } from "./format.js";
import { $, address, api, csvAddress, element, fill, live, setText } from "./page.js";
import { series } from "./series.js";

const SPARK_MS = 24 * 3600_000;
const SPARKS_PER_ROUND = 6;
const SPARK_FRESH_MS = 5000;
const sparks = new Map();
const tiles = new Map();
let points = [];

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function sparkline(point) {
  const indicator = mainIndicator(point);
  const { x, y } = series(sparks.get(label(point))?.rows ?? [], indicator);
  const alert = shown(indicator, point.alerts_at[indicator] ?? 0);
  const top = Math.max(alert, ...y) || 1;
  const height = (value) => (100 - (100 * value) / top).toFixed(1);
  const steps = y.map((value, index) => {
    if (value === null) return "";
    const place = `${((100 * (x[index] - x[0])) / (x.at(-1) - x[0] || 1)).toFixed(1)} ${height(value)}`;
    return y[index - 1] == null ? `M${place}h0` : `L${place}`;
  });
  return svg(
    "svg",
    { class: "spark", viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": "The last day, with the alert limit dotted" },
    svg("path", { class: "limit", d: alert ? `M0 ${height(alert)}H100` : "" }),
    svg("path", { d: steps.join("") }),
  );
}

function tile(point, connected) {
  const name = label(point);
  if (!tiles.has(name)) tiles.set(name, element("a", { href: address("/point", { point: name }) }));
  const untrusted = !connected || point.stale || ["flat", "railed"].includes(point.quality);
  const [value, unit] = level(point);
  const suspect = WORDS.parts[point.diagnosis?.defect];
  const node = tiles.get(name);
  node.className = `card tile ${connected ? point.condition : "stale"}${untrusted ? " untrusted" : ""}`;
  fill(node, [
    element("header", {}, element("h2", {}, name), connected ? badge(point.condition) : NO_CONNECTION()),
    element(
      "p",
      { className: "level" },
      element("strong", {}, value),
      element("span", { className: "quiet" }, unit),
      point.zone && element("span", { className: `zone zone-${point.zone}` }, `Zone ${point.zone}`),
    ),
    sparkline(point),
    element("p", {}, element("strong", {}, caveat(point))),
    element("p", {}, element("span", { className: "quiet" }, "Life left "), element("strong", {}, point.life_left ?? "no forecast yet")),
    element("p", {}, element("span", { className: "quiet" }, "Time to limit "), point.time_left ?? "no forecast yet"),
    element("p", {}, suspect && element("span", { className: "quiet" }, "Suspected defect "), suspect),
    element("ul", { className: "standing" }, ...standing(point, true)),
    element("p", { className: "quiet" }, `Zones by ${inChosenUnit(point.zone_basis)}${point.live ? "" : " · not live"}`),
  ]);
  return node;
}

function verdict() {
  if (!points.length) return "No points yet";
  const watched = points.some((point) => point.live) ? points.filter((point) => point.live) : points;
  const words = { alarm: "in alarm", sensor: "with a sensor fault", stale: "stale", warning: "with a warning", settling: "settling", stopped: "stopped" };
  const parts = Object.entries(words)
    .map(([condition, word]) => [watched.filter((point) => point.condition === condition).length, word])
    .filter(([count]) => count)
    .map(([count, word], index) => `${count} ${index ? "" : count > 1 ? "points " : "point "}${word}`);
  return parts.join(", ") || "All is well";
}

function draw(connected) {
  setText($("verdict"), connected ? verdict() : "Condition unknown");
  document.title = `${$("verdict").textContent} · daq-monitor`;
  const nodes = points.map((point) => tile(point, connected));
  const same = nodes.length === $("tiles").children.length && nodes.every((node, i) => node === $("tiles").children[i]);
  if (!same) {
    const focused = document.activeElement;
    $("tiles").replaceChildren(...nodes);
    focused.focus({ preventScroll: true });
  }
  $("empty").hidden = points.length > 0 || !connected;
  $("csv").href = csvAddress("points");
}

/** A few each round, the longest unchanged first, so that a fleet is no burden. */
async function refreshSparks() {
  const fetchedAt = (point) => sparks.get(label(point))?.at ?? 0;
  const due = points.filter((point) => point.time && Date.now() - fetchedAt(point) > SPARK_FRESH_MS);
  for (const point of due.sort((a, b) => fetchedAt(a) - fetchedAt(b)).slice(0, SPARKS_PER_ROUND)) {
    const since = point.live ? new Date(Date.parse(point.time) - SPARK_MS).toISOString() : null;
    const rows = await api("readings", { point: label(point), since, max_points: 96 });
    sparks.set(label(point), { rows, at: Date.now() });
  }
}

live(
  async () => {
    points = await api("points");
    draw(true);
    await refreshSparks();
    draw(true);
  },
  () => draw(false),
);
