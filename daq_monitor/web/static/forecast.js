// The forecast's fan, and each estimator's own figures.
import { caption, colour, draw, line, rule } from "./charts.js";
import { hours, inChosenUnit, label, preferences, shown, unitOf } from "./format.js";
import { $, api, element, fill, setText } from "./page.js";

const FRESH_MS = 3000;
let drawn = {};
addEventListener("preferences", () => (drawn = {}));

export async function updateForecast(point, indicator) {
  $("limit-field").hidden = indicator in point.alarms_at;
  const limit = !$("limit-field").hidden && $("limit").valueAsNumber > 0 ? Math.min($("limit").valueAsNumber / shown(indicator, 1), 1e6) : null;
  const key = JSON.stringify([indicator, limit, preferences, $("estimators").open]);
  if (key === drawn.key && Date.now() - drawn.at < FRESH_MS) return;
  const [forecast] = (await api("forecast", { point: label(point), indicator, limit })).points;
  const text = JSON.stringify(forecast);
  const unchanged = key === drawn.key && text === drawn.text;
  drawn = { key, text, at: Date.now() };
  if (unchanged) return;

  setText($("headline"), inChosenUnit(point.headline ?? forecast.sentences.headline));
  setText($("grounds"), forecast.sentences.grounds);
  setText($("outlook"), inChosenUnit(forecast.sentences.outlook));
  const inspect = forecast.next_inspection_h ? ` Inspect again within ${hours(forecast.next_inspection_h)}.` : "";
  setText($("inspection"), `This life has run for ${hours(forecast.running_h)}.${inspect}`);
  $("estimators").hidden = forecast.limit === null;
  for (const name of ["markov", "gamma", "maintenance"]) {
    setText($(`${name}-meaning`), inChosenUnit(forecast.sentences[name]));
  }
  showMarkov(forecast.markov);
  showMaintenance(forecast.maintenance);
  await drawFan(forecast);
  await drawReliability(forecast.gamma);
}

/** The unit in which a length of running time reads best, and how many of it make an hour. */
const timeUnit = (longestH) => (longestH < 2 ? ["minutes", 60] : longestH < 96 ? ["hours", 1] : ["days", 1 / 24]);

function drawFan({ fan, level, limit, indicator, hours_to_limit: last }) {
  $("fan").hidden = !(fan.length && last.p10);
  if ($("fan").hidden) return;
  const edgeH = 1.08 * (last.p90 ?? 2 * (last.p50 ?? last.p10));
  const [unit, perHour] = timeUnit(edgeH);
  const y = [level, ...fan.map((step) => step.level)].map((value) => shown(indicator, value));
  const x = (quantile, open) => [0, ...fan.map((step) => (step.hours[quantile] ?? open) * perHour)];
  const hover = (name) => `${name}: %{y:.3~g} after %{x:.2~r} ${unit}<extra></extra>`;
  const edge = { line: { color: colour("ink", 0.4), width: 1 } };
  const traces = [
    line({ x: x("p10", edgeH), y }, { ...edge, hovertemplate: hover("p10") }),
    line({ x: x("p90", 2 * edgeH), y }, { ...edge, fill: "tonextx", fillcolor: colour("ink", 0.16), hovertemplate: hover("p90") }),
    line({ x: x("p50", NaN), y }, { hovertemplate: hover("p50") }),
  ];
  const top = y.at(-1), margin = 0.15 * (top - y[0]);
  const anchors = { p10: "right", p50: "center", p90: "left" };
  const named = Object.keys(anchors).filter((quantile) => last[quantile] !== null);
  if ($("fan").clientWidth * ((last.p90 ?? edgeH) - last.p10) < 70 * edgeH) named.splice(1, named.length - 2);
  return draw($("fan"), traces, {
    xaxis: { title: `running ${unit} from the last reading`, range: [0, edgeH * perHour], fixedrange: true },
    yaxis: { title: unitOf(indicator), range: [Math.max(0, y[0] - margin), top + margin] },
    shapes: [rule(shown(indicator, limit), "alarm")],
    annotations: [
      caption("limit", { xref: "paper", x: 0, xanchor: "left", y: top, yanchor: "bottom" }),
      ...named.map((q) => caption(q, { x: last[q] * perHour, xanchor: anchors[q], y: top, yanchor: "bottom" })),
    ],
  });
}

function drawReliability({ reliability }) {
  const steps = (reliability ?? []).filter((step) => step.hours !== null);
  $("reliability").hidden = !($("estimators").open && steps.at(-1)?.hours);
  if ($("reliability").hidden) return;
  const [unit, perHour] = timeUnit(steps.at(-1).hours);
  const curve = { x: steps.map((step) => step.hours * perHour), y: steps.map((step) => step.reliability) };
  return draw($("reliability"), [line(curve, { hovertemplate: `%{y:.0%} after %{x:.2~r} ${unit}<extra></extra>` })], {
    xaxis: { title: `running ${unit}`, fixedrange: true },
    yaxis: { tickformat: ".0%", range: [0, 1.05] },
  });
}

function showMarkov({ ahead }) {
  const zones = [..."ABCD"];
  const cell = (zone, share) => {
    const node = element("td", { className: `zone-${zone}` }, `${Math.round(100 * share)} %`);
    node.style.setProperty("--share", share);
    return node;
  };
  const head = element("tr", {}, element("th", {}, "After"), ...zones.map((zone) => element("th", {}, zone)));
  const rows = (ahead ?? []).map(({ hours: after, probabilities }) =>
    element("tr", {}, element("th", {}, hours(after)), ...zones.map((zone) => cell(zone, probabilities[zone]))),
  );
  fill($("markov"), rows.length ? [head, ...rows] : []);
}

function showMaintenance(figures) {
  const facts = !figures.mtbf_h ? [] : [
    ["To the maintenance level", hours(figures.hours_to_maintenance)],
    ["MTBF", hours(figures.mtbf_h)],
    ["Failure rate", `${figures.failure_rate_per_h.toPrecision(2)} per h`],
    ["Availability", figures.availability > 0.99 ? "over 99 %" : `${(100 * figures.availability).toPrecision(2)} %`],
  ];
  fill($("maintenance"), facts.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}
