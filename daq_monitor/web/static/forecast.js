// The forecast's fan, and each estimator's own figures.
import { draw } from "./charts.js";
import { digits, hours, inChosenUnit, label, preferences, shown, unitOf } from "./format.js";
import { $, api, element, fill, setText } from "./page.js";

const FRESH_MS = 3000;
let drawn = {};
addEventListener("preferences", () => (drawn = {}));

export async function updateForecast(point, indicator) {
  setText($("headline"), point.headline);
  $("limit-field").hidden = indicator in point.alarms_at;
  const limit = !$("limit-field").hidden && $("limit").valueAsNumber > 0 ? Math.min($("limit").valueAsNumber / shown(indicator, 1), 1e6) : null;
  const key = JSON.stringify([indicator, limit, preferences, $("estimators").open]);
  if (key === drawn.key && Date.now() - drawn.at < FRESH_MS) return;
  const [forecast] = (await api("forecast", { point: label(point), indicator, limit })).points;
  const text = JSON.stringify(forecast);
  const unchanged = key === drawn.key && text === drawn.text;
  drawn = { key, text, at: Date.now() };
  if (unchanged) return;

  setText($("life"), `Life left: ${forecast.sentences.life}`);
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
  drawFan(forecast);
  drawReliability(forecast.gamma);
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
  const quantileLine = (name, open, width) => ({
    x: x(name, open), y, width,
    say: (time, value) => `${name}: ${digits(value)} ${unitOf(indicator)} after ${hours(time / perHour)}`,
  });
  const [early, late] = [quantileLine("p10", edgeH, 0.5), quantileLine("p90", 2 * edgeH, 0.5)];
  const middle = quantileLine("p50", NaN, 1.5);
  middle.y = y.map((value, n) => (Number.isNaN(middle.x[n]) ? null : value));
  const top = y.at(-1), margin = 0.15 * (top - y[0]);
  const anchors = { p10: "end", p50: "middle", p90: "start" };
  const named = Object.keys(anchors).filter((quantile) => last[quantile] !== null);
  if ($("fan").clientWidth * ((last.p90 ?? edgeH) - last.p10) < 70 * edgeH) named.splice(1, named.length - 2);
  draw($("fan"), {
    x: { title: `running ${unit} from the last reading`, range: [0, edgeH * perHour] },
    y: { title: unitOf(indicator), range: [Math.max(0, y[0] - margin), top + margin] },
    lines: [early, late, middle],
    areas: [{ x: [...early.x, ...late.x.toReversed()], y: [...y, ...y.toReversed()] }],
    rules: [{ y: shown(indicator, limit), tone: "alarm", name: "limit" }],
    notes: named.map((quantile) => ({ text: quantile, x: last[quantile] * perHour, y: top, anchor: anchors[quantile] })),
  });
}

const percent = (share) => `${Math.round(100 * share)} %`;

function drawReliability({ reliability }) {
  const steps = (reliability ?? []).filter((step) => step.hours !== null);
  $("reliability").hidden = !($("estimators").open && steps.at(-1)?.hours);
  if ($("reliability").hidden) return;
  const [unit, perHour] = timeUnit(steps.at(-1).hours);
  const curve = { x: steps.map((step) => step.hours * perHour), y: steps.map((step) => step.reliability) };
  draw($("reliability"), {
    x: { title: `running ${unit}`, range: [0, curve.x.at(-1)] },
    y: { range: [0, 1.05], label: percent },
    lines: [{ ...curve, say: (time, share) => `${percent(share)} after ${hours(time / perHour)}` }],
  });
}

function showMarkov({ ahead }) {
  const zones = [..."ABCD"];
  const cell = (zone, share) => {
    const node = element("td", { className: `zone-${zone}` }, percent(share));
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
    ["Failure rate", `${Number(figures.failure_rate_per_h.toPrecision(2))} per h`],
    ["Availability", figures.availability > 0.99 ? "over 99 %" : `${(100 * figures.availability).toPrecision(2)} %`],
  ];
  fill($("maintenance"), facts.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}
