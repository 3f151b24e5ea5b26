// The trend of one indicator, from years down to single seconds.
import { draw } from "./charts.js";
import { kindName } from "./condition.js";
import { VELOCITY, WORDS, digits, inChosenUnit, label, localTime, preferences, shown, unitOf } from "./format.js";
import { $, api, csvAddress } from "./page.js";
import { asQuery, periodKey, periodOf, showPeriod, showsLater, zoomTo } from "./period.js";
import { series } from "./series.js";

const MOST_ROWS = 1500;
const MARKS = {
  alarm: ["■", "alarm"],
  alert: ["▲", "warning"],
  change: ["▲", "warning"],
  maintenance_due: ["▲", "warning"],
  sensor: ["⊘", "doubt"],
  gap: ["⊘", "doubt"],
  maintenance: ["◆", "ink"],
};
const ZONE_FILLS = { A: ["quiet", 0.03], B: ["quiet", 0.1], C: ["warning", 0.13], D: ["alarm", 0.14] };

let drawn = {};

export async function updateTrend(point, indicator) {
  const warnsAbove = point.normal.ranges[indicator]?.warns_above.toPrecision(2);
  const keyNow = () => JSON.stringify([indicator, periodKey(), preferences.unit, warnsAbove]), key = keyNow();
  // A view is redrawn once it has gained a row.
  const gained = point.time !== drawn.time && Date.now() - drawn.at > Math.min(drawn.stepS, 30) * 900;
  const isFirst = point.time && !drawn.time;
  if (key === drawn.key && !isFirst && !(gained && showsLater(drawn.time)) && point.stale === drawn.stale) return;

  const range = periodOf([point]), query = { point: label(point), ...asQuery(range) };
  const [rows, events] = await Promise.all([api("readings", { ...query, max_points: MOST_ROWS }), api("events", query)]);
  if (key !== keyNow()) return;
  const x = { isTime: true, range };
  draw($("trend"), { x, zoom: zoomTo, ...levels(point, indicator, rows), marks: marks(events) });
  drawSpeed(rows, x);
  drawn = { key, time: point.time, stale: point.stale, at: Date.now(), stepS: rows[0]?.step_s ?? 1 };
  $("csv").href = csvAddress("readings", { bands: indicator in WORDS.indicators ? null : "true", ...query, max_points: MOST_ROWS });
  showPeriod(range, rows[0], ", over a band down to the minimum");
}

function levels(point, indicator, rows) {
  const main = series(rows, indicator), unit = unitOf(indicator), hasZones = indicator === VELOCITY;
  const alert = shown(indicator, point.alerts_at[indicator] ?? 0);
  const top = 1.15 * Math.max(hasZones ? alert : 0, ...main.y) || 1;
  const limits = hasZones ? [] : [[point.alerts_at[indicator], "warning"], [point.alarms_at[indicator], "alarm"]];
  const rules = [...limits, [point.normal.ranges[indicator]?.warns_above, "quiet", "warns above"]];
  return {
    y: { title: unit, range: [1.15 * Math.min(0, ...main.y), top], hasGrid: !hasZones },
    lines: [{ ...main, hasDots: rows.length < 120, say: (time, value) => `${localTime(time)}\n${digits(value)} ${unit}` }],
    areas: rows[0]?.step_s ? [band(main, series(rows, indicator, "_min"))] : [],
    zones: hasZones ? zones(point) : [],
    rules: rules.filter(([level]) => level).map(([level, tone, name]) => ({ y: shown(indicator, level), tone, name })),
  };
}

function drawSpeed(rows, x) {
  $("speed").hidden = rows.every((row) => row.speed_rpm === null);
  if ($("speed").hidden) return;
  const line = { ...series(rows, "speed_rpm"), say: (time, rpm) => `${localTime(time)}\n${Math.round(rpm)} rpm` };
  draw($("speed"), { x, y: { title: "rpm" }, lines: [line], zoom: zoomTo });
}

/** One closed outline for each unbroken stretch. */
function band(high, low) {
  const x = [], y = [];
  let start = 0;
  for (let end = 0; end <= high.y.length; end++) {
    if (high.y[end] != null) continue;
    const times = high.x.slice(start, end);
    x.push(...times, ...times.toReversed(), null);
    y.push(...high.y.slice(start, end), ...low.y.slice(start, end).reverse(), null);
    start = end + 1;
  }
  return { x, y };
}

const marks = (events) =>
  events
    .filter((event) => MARKS[event.kind] && event.state !== "cleared")
    .map(({ kind, time, message }) => {
      const [sign, tone] = MARKS[kind];
      return { x: Date.parse(time), sign, tone, text: `${kindName(kind)}, ${localTime(time)}\n${inChosenUnit(message)}` };
    });

function zones(point) {
  const edges = [0, ...point.limits_mm_s.map((limit) => shown(VELOCITY, limit)), Infinity];
  return Object.entries(ZONE_FILLS).map(([name, [tone, opacity]], n) => ({ name, tone, opacity, from: edges[n], to: edges[n + 1] }));
}
