// A waveform and its spectra, with cursors where each defect would show.
import { cursorsAt, draw, pointsOf } from "./charts.js";
import { currentPoint, lostPoint } from "./condition.js";
import { VELOCITY, digits, inChosenUnit, label, localTime, preferences, shown } from "./format.js";
import { $, Refusal, api, csvAddress, element, fill, live, setText } from "./page.js";

const PARTS = { shaft: "1×", cage: "cage", outer: "outer", ball: "ball", inner: "inner" };
let analysis = null, wanted = true;

function drawSpectrum(node, curve, unit, cursors) {
  const shaftHz = analysis.cursors_hz.shaft;
  const topHz = Math.min(curve.x.at(-1), shaftHz ? Math.max(12 * shaftHz, ...cursors.map(([hz]) => 1.1 * hz)) : Infinity);
  draw(node, {
    x: { title: "Hz", range: [0, topHz], whole: [0, curve.x.at(-1)], hasGrid: false },
    y: { title: unit },
    lines: [{ ...curve, width: 1.2, say: (hz, value) => `${hz.toFixed(1)} Hz: ${digits(value)} ${unit}` }],
    cursors: cursorsAt(cursors),
    zoom: true,
  });
}

function drawAll() {
  if (!analysis) return;
  const { cursors_hz: cursors, diagnosis } = analysis;
  const unknown = "No verdict: give the point its shaft_rpm and bearing in the configuration.";
  setText($("verdict"), diagnosis?.summary ?? unknown);
  setText($("hints"), inChosenUnit([...analysis.notes, `Signal from ${localTime(analysis.time)}.`, ...(diagnosis?.hints ?? [])].join(" ")));
  setText($("band"), `impacts heard from ${analysis.band_hz[0]} to ${analysis.band_hz[1]} Hz`);
  const waveform = pointsOf($("detail").checked ? analysis.detail_g : analysis.waveform_g);
  draw($("waveform"), {
    x: { title: "s", range: [waveform.x[0], waveform.x.at(-1)] },
    y: { title: "g" },
    lines: [{ ...waveform, width: 0.8, say: (s, g) => `${s.toFixed(4)} s: ${digits(g)} g` }],
    zoom: true,
  });
  const orders = cursors.shaft ? [1, 2, 3].map((order) => [order * cursors.shaft, `${order}×`]) : [];
  drawSpectrum($("velocity"), pointsOf(analysis.velocity_mm_s, (v) => shown(VELOCITY, v)), preferences.unit, orders);
  const defects = Object.entries(cursors).flatMap(([part, hz]) =>
    part === diagnosis?.defect
      ? [1, 2, 3].map((n) => [n * hz, n > 1 ? `${n}× ${part}` : part, true])
      : [[hz, PARTS[part]]],
  );
  drawSpectrum($("envelope"), pointsOf(analysis.envelope), "depth", defects);
}

async function load(point) {
  const query = { point: label(point), capture: $("capture").value };
  const captures = await api("captures", { point: query.point });
  fill($("capture"), [
    element("option", { value: "" }, "Latest"),
    ...captures.map(({ name, time, reason }) => element("option", { value: name }, `${localTime(time)}, ${reason}`)),
  ]);
  $("capture").value = query.capture;
  let refusal;
  try {
    analysis = await api("analysis", query);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    [analysis, refusal] = [null, error.message];
  }
  const elsewhere = point.site ? "Waveforms stay at the rig: open its own dashboard." : "The running service shows the signal here, and saves it at every alarm. For a recording, use daq-monitor diagnose.";
  setText($("empty"), `There is no waveform of this point. ${elsewhere}`);
  $("empty").hidden = !($("content").hidden = !analysis && !refusal);
  $("charts").hidden = $("csv").hidden = $("hints").hidden = !analysis;
  setText($("verdict"), refusal);
  const saved = analysis?.capture ?? query.capture;
  $("download").hidden = !saved;
  $("download").href = `/api/v1/captures/${encodeURIComponent(saved)}`;
  $("csv").href = csvAddress("analysis", { ...query, capture: saved });
  drawAll();
}

const refresh = live(async () => {
  const point = await currentPoint();
  if (!point || !wanted) return;
  const asked = $("capture").value;
  await load(point);
  wanted = asked !== $("capture").value || !$("empty").hidden;
}, lostPoint, 2000);

function reload() {
  wanted = true;
  refresh();
}
$("capture").onchange = $("refresh").onclick = reload;
$("detail").onchange = drawAll;
addEventListener("preferences", reload);
