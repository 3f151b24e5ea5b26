// The trend of one indicator, from years down to single seconds.
import { caption, colour, draw, line, plainText, rule } from "./charts.js";
import { kindName } from "./condition.js";
import { VELOCITY, WORDS, inChosenUnit, label, localTime, offset, preferences, shown, spoken, unitOf } from "./format.js";
import { $, api, csvAddress, setText } from "./page.js";
import { series } from "./series.js";

const NARROWEST_MS = 10_000;
const WIDEST_MS = 50 * 365 * 86_400_000;
const MARKS = {
  alarm: ["square", "alarm"],
  alert: ["triangle-up", "warning"],
  change: ["triangle-up", "warning"],
  maintenance_due: ["triangle-up", "warning"],
  sensor: ["x", "doubt"],
  gap: ["x", "doubt"],
  maintenance: ["diamond", "ink"],
};

// The view follows the last `followS` seconds (0 is all), unless it has been zoomed to `fixed`.
let followS = 0, fixed = null, range = [0, 0], drawn = {};

// plotly has no time zones. One offset serves a whole view, so no hour is ever drawn twice.
const shiftMs = () => -new Date(range[1]).getTimezoneOffset() * 60_000;
const toAxis = (ms, shift) => new Date(ms + shift).toISOString().slice(0, -1);
const fromAxis = (text) => {
  const [day, time = "00:00"] = text.split(/[ T]/);
  return Date.parse(`${day}T${time.includes(":") ? time : `${time}:00`}Z`) - shiftMs();
};

export function connectTrendControls(refresh) {
  const view = (from, to) => {
    const width = Math.min(Math.max(to - from, NARROWEST_MS), WIDEST_MS);
    fixed = range = [Math.round((from + to - width) / 2), Math.round((from + to + width) / 2)];
    refresh();
  };
  const move = (left, right) => () => {
    const width = range[1] - range[0];
    view(range[0] + left * width, range[1] + right * width);
  };
  $("zoom-in").onclick = move(0.375, -0.375);
  $("zoom-out").onclick = move(-1.5, 1.5);
  $("earlier").onclick = move(-0.5, -0.5);
  $("later").onclick = move(0.5, 0.5);
  for (const button of $("ranges").children) {
    button.onclick = () => {
      [followS, fixed] = [Number(button.dataset.seconds), null];
      refresh();
    };
  }
  $("trend").addEventListener("zoomed", ({ detail }) => {
    if (detail["xaxis.range[0]"] && detail["xaxis.range[1]"]) {
      view(fromAxis(detail["xaxis.range[0]"]), fromAxis(detail["xaxis.range[1]"]));
    } else if (detail["xaxis.autorange"] || detail["xaxis.range"]) {
      [fixed, drawn] = [null, { listening: true }];
      refresh();
    }
  });
  addEventListener("preferences", () => (drawn.key = null));
}

export async function updateTrend(point, indicator) {
  const warnsAbove = point.normal.ranges[indicator]?.warns_above.toPrecision(2);
  const key = JSON.stringify([indicator, followS, fixed, preferences, warnsAbove]);
  // A view is redrawn once it has gained a row, and never under a drag.
  const gained = point.time !== drawn.time && Date.now() - drawn.at > Math.min(drawn.stepS, 30) * 900;
  const inView = !fixed || fixed[1] > Date.parse(drawn.time);
  if (key === drawn.key && !((gained && inView) || point.stale !== drawn.stale)) return;

  const wanted = fixed ?? following(point);
  const query = { point: label(point), since: new Date(wanted[0]).toISOString(), until: new Date(wanted[1]).toISOString() };
  const [rows, events] = await Promise.all([api("readings", { ...query, max_points: 1500 }), api("events", query)]);
  if (key !== JSON.stringify([indicator, followS, fixed, preferences, warnsAbove])) return;
  if (document.querySelector(".dragcover")) return;
  range = wanted;
  await drawTrend(point, indicator, rows, events);
  await drawSpeed(rows);
  if (!drawn.listening) {
    $("trend").on("plotly_relayout", (detail) => $("trend").dispatchEvent(new CustomEvent("zoomed", { detail })));
  }
  drawn = { key, time: point.time, stale: point.stale, at: Date.now(), stepS: rows[0]?.step_s ?? 1, listening: true };

  $("csv").href = csvAddress("readings", { bands: indicator in WORDS.indicators ? null : "true", ...query, max_points: 1500 });
  for (const button of $("ranges").children) button.ariaPressed = !fixed && Number(button.dataset.seconds) === followS;
  const what = rows[0]?.step_s ? `The maximum of each ${spoken(rows[0].step_s)}, over a band down to the minimum.` : "Every reading.";
  setText($("resolution"), `${rows.length ? what : "No readings in this period."} Drag to zoom. Times are UTC${offset(new Date(range[1]))}.`);
}

function following(point) {
  const last = point.time ? Date.parse(point.time) + 1000 : Date.now();
  // A live point's view runs to the present, so that missing readings show as empty space.
  const end = point.live ? Math.max(last, Date.now()) : last;
  return [followS ? end - followS * 1000 : Math.min(Date.parse(point.first_time) || end, end - NARROWEST_MS), end];
}

function drawTrend(point, indicator, rows, events) {
  const shift = shiftMs();
  const along = (ending) => {
    const { x, y } = series(rows, indicator, ending);
    return { x: x.map((ms) => toAxis(ms, shift)), y };
  };
  const main = along("");
  const alert = shown(indicator, point.alerts_at[indicator] ?? 0);
  const top = 1.15 * Math.max(indicator === VELOCITY ? alert : 0, ...main.y) || 1;
  const alone = main.y.map((_, i) => main.y[i - 1] == null && main.y[i + 1] == null);
  const traces = [
    ...(rows[0]?.step_s ? [band(main, along("_min"))] : []),
    line(main, {
      mode: rows.length < 120 || alone.some((is, i) => is && main.y[i] !== null) ? "lines+markers" : "lines",
      marker: { size: alone.map((is) => (is || rows.length < 120 ? 5 : 0)), opacity: 1, line: { width: 0 } },
      hovertemplate: `%{x|%Y-%m-%d %H:%M:%S}<br>%{y:.3~g} ${unitOf(indicator)}<extra></extra>`,
    }),
    marks(events, top, shift),
  ];
  const { shapes, annotations = [] } = indicator === VELOCITY ? zones(point, top) : limits(point, indicator);
  const warns = shown(indicator, point.normal.ranges[indicator]?.warns_above ?? Infinity);
  if (warns < top) {
    shapes.push(rule(warns, "quiet"));
    annotations.push(caption("warns above", { xref: "paper", x: 0, xanchor: "left", y: warns, yanchor: "bottom" }));
  }
  return draw($("trend"), traces, {
    xaxis: { type: "date", range: range.map((ms) => toAxis(ms, shift)) },
    yaxis: { title: unitOf(indicator), range: [0, top], showgrid: indicator !== VELOCITY },
    shapes,
    annotations,
  });
}

function drawSpeed(rows) {
  $("speed").hidden = rows.every((row) => row.speed_rpm === null);
  if ($("speed").hidden) return;
  const shift = shiftMs();
  const { x, y } = series(rows, "speed_rpm");
  const trace = line({ x: x.map((ms) => toAxis(ms, shift)), y }, { hovertemplate: "%{y:,.0f} rpm<extra></extra>" });
  return draw($("speed"), [trace], {
    xaxis: { type: "date", range: range.map((ms) => toAxis(ms, shift)), fixedrange: true },
    yaxis: { title: "rpm", rangemode: "tozero" },
  });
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
  return { x, y, mode: "none", fill: "toself", fillcolor: colour("ink", 0.18), hoverinfo: "skip" };
}

function marks(events, top, shift) {
  const marked = events.filter((event) => MARKS[event.kind] && event.state !== "cleared");
  return {
    mode: "markers",
    x: marked.map((event) => toAxis(Date.parse(event.time), shift)),
    y: marked.map(() => top),
    cliponaxis: false,
    marker: { size: 10, symbol: marked.map((e) => MARKS[e.kind][0]), color: marked.map((e) => colour(MARKS[e.kind][1])) },
    hoverinfo: "text",
    hovertext: marked.map((e) => `<b>${kindName(e.kind)}</b> ${localTime(e.time)}<br>${plainText(inChosenUnit(e.message))}`),
  };
}

function zones(point, top) {
  const edges = [0, ...point.limits_mm_s.map((limit) => shown(VELOCITY, limit)), Infinity];
  const fills = [colour("quiet", 0.03), colour("quiet", 0.1), colour("warning", 0.13), colour("alarm", 0.14)];
  const bands = [..."ABCD"]
    .map((zone, i) => ({ zone, y0: edges[i], y1: Math.min(edges[i + 1], top), fillcolor: fills[i] }))
    .filter(({ y0 }) => y0 < top);
  return {
    shapes: bands.map(({ zone, ...rest }) => ({ ...rest, type: "rect", xref: "paper", x0: 0, x1: 1, layer: "below", line: { width: 0 } })),
    annotations: bands.map(({ zone, y0, y1 }) => caption(zone, { xref: "paper", x: 1, xanchor: "left", y: (y0 + y1) / 2 })),
  };
}

function limits(point, indicator) {
  const given = [[point.alerts_at[indicator], "warning"], [point.alarms_at[indicator], "alarm"]];
  return { shapes: given.filter(([level]) => level).map(([level, tone]) => rule(shown(indicator, level), tone)) };
}
