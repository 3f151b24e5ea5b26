// A waterfall of a point's stored spectra, in Hz or in orders, and one of them against the first.
import { colour, cursorMarks, draw, line } from "./charts.js";
import { currentPoint, lostPoint } from "./condition.js";
import { VELOCITY, WORDS, label, localTime, preferences, shown } from "./format.js";
import { $, api, csvAddress, element, fill, live, setText } from "./page.js";

const MOST_SPECTRA = 150, MOST_LINES = 1024, COLUMNS = 480;
const DECADES = 2.5, REFRESH_MS = 30_000;

let followS = 0, rows = [], loaded = {}, chosenTime = null, listening = false;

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
  return marks.map(([hz, ...rest]) => [hz / hzPerStep(row), ...rest]);
}

function topOf(usable) {
  const last = usable.at(-1), { start, step, values } = last[kind()];
  const fastestHz = inOrders() ? last.speed_rpm / 60 : Math.max(...usable.map((row) => row.speed_rpm / 60));
  const orders = Math.max(12, (2.2 * (last.cursors_hz.inner ?? 0)) / (last.cursors_hz.shaft ?? 1));
  return Math.min(start + step * values.length, orders * fastestHz || Infinity) / hzPerStep(last);
}

function drawWaterfall(usable, top, xaxis) {
  const logs = usable.map((row) => inColumns(row, top).map((value) => (value > 0 ? Math.log10(value) : null)));
  const highest = Math.max(...logs.map((row) => Math.max(...row.map((log) => log ?? -Infinity))));
  const decades = [0, 1, 2].map((below) => Math.floor(highest) - below);
  // plotly has no time zones. One offset serves the whole view, so no hour is drawn twice.
  const shiftMs = -new Date(usable.at(-1).time).getTimezoneOffset() * 60_000;
  const heat = {
    type: "heatmap", z: logs, x0: top / COLUMNS / 2, dx: top / COLUMNS,
    y: usable.map((row) => new Date(Date.parse(row.time) + shiftMs).toISOString().slice(0, -1)),
    zmin: highest - DECADES, zmax: highest,
    colorscale: [[0, colour("card")], [0.35, colour("line")], [0.7, colour("ink")], [1, colour("alarm")]],
    colorbar: {
      thickness: 10, outlinewidth: 0, xpad: 2, title: { text: unit() },
      tickvals: decades, ticktext: decades.map((decade) => String(Number(`1e${decade}`))),
    },
    hovertemplate: `%{y|%Y-%m-%d %H:%M}, %{x:.4~g} ${xaxis.title}<extra></extra>`,
  };
  return draw($("waterfall"), [heat], {
    xaxis,
    yaxis: { type: "date", rangemode: "normal", showgrid: false },
    ...cursorMarks($("waterfall"), cursorsOf(usable.at(-1)), "above"),
  });
}

function drawSlice(usable, xaxis) {
  const chosen = usable.find((row) => row.time === chosenTime) ?? usable.at(-1);
  const first = usable.find((row) => Math.abs(row.speed_rpm - chosen.speed_rpm) <= 0.05 * chosen.speed_rpm);
  const reason = (row) => (row.reason === "scheduled" ? "" : `, ${row.reason.replace("_", " ")}`);
  fill($("chosen"), usable.toReversed().map((row) => element("option", { value: row.time }, localTime(row.time) + reason(row))));
  $("chosen").value = chosen.time;
  const speed = chosen.speed_rpm ? ` At ${Math.round(chosen.speed_rpm)} rpm.` : "";
  const verdict = WORDS.parts[chosen.defect] ? ` Suspected defect: ${WORDS.parts[chosen.defect]}.` : "";
  setText($("about"), `The amber line is the period's first${speed && " at this speed"}, from ${localTime(first.time)}.${speed}${verdict}`);
  const trace = (row, tone) => {
    const { start, step, values } = row[kind()];
    const points = { x0: start / hzPerStep(row), dx: step / hzPerStep(row), y: values.map(inUnit) };
    return line(points, { line: { color: colour(tone), width: 1.2 }, hovertemplate: `%{x:.4~g}: %{y:.3~g} ${unit()}<extra></extra>` });
  };
  return draw($("slice"), [trace(chosen, "ink"), trace(first, "warning")], {
    xaxis,
    yaxis: { title: unit() },
    ...cursorMarks($("slice"), cursorsOf(chosen)),
  });
}

async function drawAll() {
  const usable = rows.filter((row) => !inOrders() || row.speed_rpm);
  $("empty").hidden = usable.length > 0;
  for (const id of ["waterfall", "shown", "comparison", "csv"]) $(id).hidden = !usable.length;
  const none = loaded.site ? "Spectra stay at the rig: open its own dashboard." : "There are no spectra in this period. The service and replay store them.";
  setText($("empty"), rows.length ? "Orders need a speed: give the point shaft_rpm or speed." : none);
  if (!usable.length) return;
  const top = topOf(usable), xaxis = { title: inOrders() ? "orders" : "Hz", range: [0, top], showgrid: false };
  const band = kind() === "envelope_g" ? ` of the impacts heard from ${usable.at(-1).band_hz.join(" to ")} Hz` : "";
  setText($("shown"), `${usable.length} ${usable.length > 1 ? "spectra" : "spectrum"}${band}. Click one to compare it below.`);
  await drawWaterfall(usable, top, structuredClone(xaxis));
  await drawSlice(usable, xaxis);
  if (listening) return;
  listening = true;
  $("waterfall").on("plotly_click", ({ points: [{ pointIndex: [index] }] }) => {
    chosenTime = rows.filter((row) => !inOrders() || row.speed_rpm)[index].time;
    drawAll();
  });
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
  if (!isSame) await drawAll();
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
