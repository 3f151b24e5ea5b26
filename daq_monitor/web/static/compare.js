// Several points' trends on one chart.
import { draw } from "./charts.js";
import { NO_CONNECTION, badge, offerIndicators } from "./condition.js";
import { digits, label, localTime, preferences, unitOf } from "./format.js";
import { $, address, api, element, fill, live } from "./page.js";
import { asQuery, connectPeriod, periodKey, periodOf, showPeriod, zoomTo } from "./period.js";
import { MOST_COMPARED, offerPoints, pointNamed } from "./picker.js";
import { series } from "./series.js";

const MOST_ROWS = 600, FRESH_MS = 5000;
let names = [...new Set(new URLSearchParams(location.search).getAll("point"))].slice(0, MOST_COMPARED);
let drawn = {};

function choose(chosen) {
  names = [...new Set(chosen)];
  history.replaceState(null, "", address("/compare", { point: names }));
  refresh();
}

function entry(name, n, state) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.color = `var(--series-${n})`;
  const remove = element("button", { type: "button", value: name, ariaLabel: `Remove ${name}` }, "×");
  return element("li", {}, swatch, element("a", { href: address("/point", { point: name }) }, name), state, remove);
}

async function update() {
  const asked = names, points = await Promise.all(asked.map(pointNamed)), known = points.filter(Boolean);
  fill($("legend"), asked.map((name, n) => entry(name, n, points[n] ? badge(points[n].condition) : badge("plain", "No such point"))));
  $("point").disabled = asked.length >= MOST_COMPARED;
  $("empty").hidden = !($("content").hidden = !known.length);
  if (!known.length) return;
  offerIndicators(known);
  const indicator = $("indicator").value, unit = unitOf(indicator);
  const key = JSON.stringify([asked, indicator, periodKey(), preferences.unit]), times = String(known.map((point) => point.time));
  if (key === drawn.key && (times === drawn.times || Date.now() - drawn.at < FRESH_MS)) return;

  const range = periodOf(known), query = { ...asQuery(range), max_points: MOST_ROWS };
  const trends = await Promise.all(points.map((point) => (point ? api("readings", { point: label(point), ...query }) : [])));
  const lines = trends.map((rows, n) => ({
    ...series(rows, indicator),
    tone: `series-${n}`,
    hasDots: rows.length < 60,
    say: (time, value) => `${asked[n]}\n${localTime(time)}\n${digits(value)} ${unit}`,
  }));
  draw($("trend"), { x: { isTime: true, range }, y: { title: unit }, lines, zoom: zoomTo });
  const firsts = trends.flatMap((rows) => rows.slice(0, 1)).sort((a, b) => (b.step_s ?? 0) - (a.step_s ?? 0));
  showPeriod(range, firsts[0], firsts[0]?.step_s === firsts.at(-1)?.step_s ? "" : ", or finer");
  drawn = { key, times, at: Date.now() };
}

const refresh = live(update, () => fill($("legend"), names.map((name, n) => entry(name, n, NO_CONNECTION()))), 2000);
connectPeriod(refresh);
offerPoints($("point"), (name) => {
  $("point").value = "";
  choose([...names, name].slice(0, MOST_COMPARED));
});
$("indicator").onchange = refresh;
$("legend").onclick = ({ target }) => target.matches("button") && choose(names.filter((name) => name !== target.value));
