// A waterfall of a point's stored spectra, in Hz or in orders, and one of them against the first.
import { cursorsAt, draw, pointsOf } from "./charts.js";
import { currentPoint, lostPoint } from "./condition.js";
import { VELOCITY, WORDS, digits, label, localTime, preferences, shown } from "./format.js";
import { $, api, csvAddress, element, fill, live, setText } from "./page.js";
import { nearestIndex, waterfall } from "./waterfall.js";

const MOST_SPECTRA = 150, MOST_LINES = 1024, COLUMNS = 480;
const REFRESH_MS = 30_000;

let followS = 0, rows = [], loaded = {}, chosenTime = null;

const kind = () => loaded.kind;
const unit = () => (kind() === "envelope_g" ? "g" : preferences.unit);
const inUnit = (value) => (kind() === "envelope_g" ? value : shown(VELOCITY, value));
const inOrders = () => $("axis").value === "orders";
const hzPerStep = (row) => (inOrders() ? row.speed_rpm / 60 : 1);

/** The tallest line in each of a row of equal columns, so that no peak falls between them. */
function inColumns(row, top) {
  const { start, step, values } = row[kind()];
  const perColumn = (top * hzPerStep(row)) / COLUMNS / step;
  return Array.from({ length: COLUMNS }, (_, column) => {
    const first = Math.max(Math.round(column * perColumn - start / step), 0);
    const end = Math.max(Math.round((column + 1) * perColumn - start / step), first + 1);
    return first < values.length ? inUnit(Math.max(...values.slice(first, end))) : null;
  });
}

/** Where each part strikes in the envelope, and the shaft's first orders in the velocity. */
function cursorsOf(row) {
  const { shaft, ...parts } = row.cursors_hz;
  if (!shaft) return [];
  const marks = kind() === "envelope_g"
    ? [[shaft, "1×"], ...Object.entries(parts).map(([part, hz]) => [hz, part, part === row.defect])]
    : [1, 2, 3].map((order) => [order * shaft, `${order}×`]);
  return cursorsAt(marks.map(([hz, ...rest]) => [hz / hzPerStep(row), ...rest]));
}

function topOf(usable) {
  const last = usable.at(-1), { start, step, values } = last[kind()];
  const fastestHz = inOrders() ? last.speed_rpm / 60 : Math.max(...usable.map((row) => row.speed_rpm / 60));
  const orders = Math.max(12, (2.2 * (last.cursors_hz.inner ?? 0)) / (last.cursors_hz.shaft ?? 1));
  return Math.min(start + step * values.length, orders * fastestHz || Infinity) / hzPerStep(last);
}

function drawWaterfall(usable, x) {
  const times = usable.map((row) => Date.parse(row.time));
  const { href, span, levels } = waterfall(usable.map((row) => inColumns(row, x.range[1])), times);
  const [lowest, highest] = levels.map((level) => Number(level.toPrecision(2)));
  $("shades").replaceChildren(`${lowest} `, element("span", { className: "shades" }), ` ${highest} ${unit()}, logarithmic`);
  draw($("waterfall"), {
    x,
    y: { isTime: true, range: span, hasGrid: false },
    picture: { href, x: x.range, y: span },
    cursors: cursorsOf(usable.at(-1)),
    zoom: true,
    say: (place, time) => `${localTime(times[nearestIndex(times, time)])}\n${digits(place)} ${x.title}`,
    click: (_, time) => {
      chosenTime = usable[nearestIndex(times, time)].time;
      drawSlice(usable, x);
    },
  });
}

function drawSlice(usable, x) {
  const chosen = usable.find((row) => row.time === chosenTime) ?? usable.at(-1);
  const first = usable.find((row) => Math.abs(row.speed_rpm - chosen.speed_rpm) <= 0.05 * chosen.speed_rpm);
  const reason = (row) => (row.reason === "scheduled" ? "" : `, ${row.reason.replace("_", " ")}`);
  fill($("chosen"), usable.toReversed().map((row) => element("option", { value: row.time }, localTime(row.time) + reason(row))));
  $("chosen").value = chosen.time;
  const speed = chosen.speed_rpm ? ` At ${Math.round(chosen.speed_rpm)} rpm.` : "";
  const verdict = WORDS.parts[chosen.defect] ? ` Suspected defect: ${WORDS.parts[chosen.defect]}.` : "";
  setText($("about"), `The amber line is the period's first${speed && " at this speed"}, from ${localTime(first.time)}.${speed}${verdict}`);
  const line = (row, tone) => ({
    ...pointsOf(row[kind()], inUnit, hzPerStep(row)),
    tone,
    width: 1.2,
    say: (place, level) => `${digits(place)} ${x.title}: ${digits(level)} ${unit()}`,
  });
  draw($("slice"), { x, y: { title: unit() }, lines: [line(chosen, "ink"), line(first, "warning")], cursors: cursorsOf(chosen), zoom: true });
}

function drawAll() {
  const usable = rows.filter((row) => !inOrders() || row.speed_rpm);
  $("empty").hidden = usable.length > 0;
  for (const id of ["waterfall", "shown", "shades", "comparison", "csv"]) $(id).hidden = !usable.length;
  const none = loaded.site ? "Spectra stay at the rig: open its own dashboard." : "There are no spectra in this period. The service and replay store them.";
  setText($("empty"), rows.length ? "Orders need a speed: give the point shaft_rpm or speed." : none);
  if (!usable.length) return;
  const x = { title: inOrders() ? "orders" : "Hz", range: [0, topOf(usable)], hasGrid: false };
  const band = kind() === "envelope_g" ? ` of the impacts heard from ${usable.at(-1).band_hz.join(" to ")} Hz` : "";
  setText($("shown"), `${usable.length} ${usable.length > 1 ? "spectra" : "spectrum"}${band}. Click one to compare it below.`);
  drawWaterfall(usable, x);
  drawSlice(usable, x);
}

const refresh = live(async () => {
  const point = await currentPoint();
  $("content").hidden = !point;
  if (!point) return;
  for (const button of $("ranges").children) button.ariaPressed = Number(button.dataset.seconds) === followS;
  const wanted = { kind: $("kind").value, followS, site: point.site, time: point.time, at: Date.now() };
  const isOld = wanted.time !== loaded.time && (wanted.at - loaded.at > REFRESH_MS || !rows.length);
  if (wanted.kind === loaded.kind && followS === loaded.followS && !isOld) return;
  const since = followS && point.time ? new Date(Date.parse(point.time) - 1000 * followS).toISOString() : null;
  const query = { point: label(point), kind: wanted.kind, since };
  const before = rows;
  rows = await api("spectra", { ...query, max_spectra: MOST_SPECTRA, max_lines: MOST_LINES });
  const isSame = wanted.kind === loaded.kind && followS === loaded.followS && before.at(-1)?.time === rows.at(-1)?.time;
  loaded = wanted;
  $("csv").href = csvAddress("spectra", query);
  if (!isSame) drawAll();
}, lostPoint, 2000);

for (const button of $("ranges").children) {
  button.onclick = () => {
    followS = Number(button.dataset.seconds);
    refresh();
  };
}
$("kind").onchange = refresh;
$("axis").onchange = drawAll;
$("chosen").onchange = () => {
  chosenTime = $("chosen").value;
  drawAll();
};
addEventListener("preferences", () => loaded.kind && drawAll());
