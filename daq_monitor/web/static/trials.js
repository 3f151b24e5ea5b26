// The trials of a life test over each other: all loads together, and then each load by itself.
import { draw } from "./charts.js";
import { VELOCITY, digits, label, preferences, shown, spoken } from "./format.js";
import { connectForm } from "./life_form.js";
import { $, api, arrange, element, fill, live } from "./page.js";
import { offerPoints } from "./picker.js";

const TONES = 8, OUTCOMES = { failed: "failed at", sound: "sound after" };
const cards = new Map();
let point = new URLSearchParams(location.search).get("point") ?? "";

const loadName = (load) => (load === null ? "No load given" : `${load} N`);
const tone = (n) => `series-${n % TONES}`;

function entry(text, n, isRunning) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.color = `var(--${tone(n)})`;
  return element("li", {}, swatch, element(isRunning ? "strong" : "span", {}, text));
}

/** A card is kept between updates, and drawn again only if it has changed, so that a zoom stays. */
function card(title, trials, toneOf, legend) {
  if (!cards.has(title)) {
    const chart = element("div", { className: "chart", role: "img", ariaLabel: `${title}: velocity against running time` });
    const list = element("ul", { className: "legend" });
    cards.set(title, { chart, list, node: element("section", { className: "card" }, element("h2", {}, title), chart, list) });
  }
  const kept = cards.get(title), key = JSON.stringify([preferences.unit, trials.map((t) => [t.name, t.load_n, t.running_h, t.outcome])]);
  fill(kept.list, legend);
  if (kept.key !== key) draw(kept.chart, chartOf(trials, toneOf));
  kept.key = key;
  return kept.node;
}

function chartOf(trials, toneOf) {
  const longestH = Math.max(...trials.map((trial) => trial.running_h));
  const [perH, unit] = longestH < 2 ? [60, "min"] : [1, "h"];
  const inUnit = (mmS) => shown(VELOCITY, mmS), { alert, alarm } = trials.at(-1).limits_mm_s;
  const lines = trials.map((trial, n) => ({
    x: trial.hours.map((hours) => hours * perH),
    y: trial[VELOCITY].map(inUnit),
    tone: tone(toneOf(trial, n)),
    width: trial.outcome ? 1.25 : 3.5,
    say: (time, level) => `${trial.name}, ${loadName(trial.load_n)}\n${digits(time)} ${unit}\n${digits(level)} ${preferences.unit}`,
  }));
  const notes = lines.flatMap(({ x, y }, n) => (trials[n].outcome || !x.length ? [] : [{ x: x.at(-1), y: y.at(-1), text: "running" }]));
  return {
    x: { title: `Running time on the rig (${unit})`, range: [0, 1.04 * longestH * perH] },
    y: { title: preferences.unit, range: [0, 1.08 * Math.max(inUnit(alarm), ...lines.flatMap((line) => line.y))] },
    rules: [{ y: inUnit(alert), tone: "warning", name: "alert" }, { y: inUnit(alarm), tone: "alarm", name: "alarm" }],
    lines,
    notes,
    zoom: true,
  };
}

async function update() {
  const trials = await api("trial-curves", { point });
  const hasSeveralPoints = new Set(trials.map(label)).size > 1;
  for (const trial of trials) trial.name = hasSeveralPoints ? `${label(trial)}: ${trial.trial}` : trial.trial;
  const loads = [...new Set(trials.map((trial) => trial.load_n))].sort((a, b) => a - b);
  const each = loads.map((load) => {
    const own = trials.filter((trial) => trial.load_n === load);
    const said = (trial) => `${trial.name}, ${OUTCOMES[trial.outcome] ?? "running for"} ${spoken(3600 * trial.running_h)}`;
    return card(loadName(load), own, (_, n) => n, own.map((trial, n) => entry(said(trial), n, !trial.outcome)));
  });
  if (loads.length > 1) each.unshift(card("All loads", trials, (trial) => loads.indexOf(trial.load_n), loads.map((load, n) => entry(loadName(load), n))));
  arrange($("loads"), each);
  $("empty").hidden = trials.length > 0;
}

function choose(name = "") {
  point = name;
  refresh();
}

const refresh = live(update, undefined, 3000);
$("point").value = point;
offerPoints($("point"), choose, choose);
connectForm($("begin-trial"), $("new-trial"), "trials", () => point, refresh);
