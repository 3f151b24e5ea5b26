// Charts as SVG, in the style sheet's own colours. A tone is the name of one of those.
//
// A chart is described by:
//   x, y     {title, range, isTime, hasGrid, label(value)}. Without a range, y fits the lines in view.
//            `x.whole` is a wider range, which a double click shows.
//   lines    [{x, y, tone, width, hasDots, say(x, y)}]. A null breaks a line, and `say` is its tooltip.
//   areas    [{x, y, tone}]: outlines, with a null between them.
//   zones    [{from, to, tone, opacity, name}] and rules [{y, tone, name}], across the chart.
//   cursors  [{x, tone, name}], down it.    notes [{x, y, text, anchor}].
//   marks    [{x, sign, tone, text}], along its top.
//   picture  {href, x, y}: an image that spans those two ranges.
//   zoom     true to zoom by itself, or a function that is told the range, and null for a reset.
//   say(x, y), click(x, y): for a place anywhere in the plot.
import { followPointer } from "./chart_pointer.js";
import { svg } from "./page.js";
import { numberTicks, timeTicks } from "./ticks.js";

const LETTER_PX = 7, LINE_PX = 15;
const views = new WeakMap();
const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.clientWidth !== views.get(target).width) render(target);
});

export function draw(node, chart) {
  if (!views.has(node)) {
    const view = {};
    views.set(node, view);
    resizes.observe(node);
    followPointer(node, view, (range) => {
      if (view.chart.zoom !== true) return view.chart.zoom(range);
      view.zoomed = range ?? (view.zoomed ? null : view.chart.x.whole);
      render(node);
    });
  }
  const empty = { lines: [], areas: [], zones: [], rules: [], cursors: [], notes: [], marks: [] };
  Object.assign(views.get(node), { chart: { ...empty, ...chart }, zoomed: null });
  render(node);
}

function scale([from, to], start, end) {
  const place = (value) => Math.round(10 * (start + ((value - from) / (to - from)) * (end - start))) / 10;
  return Object.assign(place, { from, to, start, end, value: (px) => from + ((px - start) / (end - start)) * (to - from) });
}

function fitted(lines, [from, to]) {
  let low = 0, high = 0;
  for (const { x, y } of lines) {
    y.forEach((value, n) => {
      if (from <= x[n] && x[n] <= to) [low, high] = [Math.min(low, value), Math.max(high, value)];
    });
  }
  return [1.08 * low, 1.08 * high || 1];
}

const widened = ([from, to]) => (to > from ? [from, to] : [from, from + 1]);

function ticksOf(axis, range, most) {
  const ticks = (axis.isTime ? timeTicks : numberTicks)(range, Math.max(most, 3));
  return axis.label ? ticks.map(([value]) => [value, axis.label(value)]) : ticks;
}

function render(node) {
  const view = views.get(node), { chart } = view;
  const width = (view.width = node.clientWidth), height = node.clientHeight;
  if (!width) return;
  const xRange = widened(view.zoomed ?? chart.x.range);
  const yRange = widened(chart.y.range ?? fitted(chart.lines, xRange));
  const yTicks = ticksOf(chart.y, yRange, height / 45).map(([value, label, day = ""]) => [value, label, day.replace(/ \d{4}$/, "")]);
  const isUpright = width < 600 && chart.cursors.length > 3;
  const widest = Math.max(4, ...yTicks.flatMap(([, ...labels]) => labels.map((label) => label.length)));
  const x = (view.x = scale(xRange, 8 + LETTER_PX * widest, width - 20));
  const y = (view.y = scale(yRange, height - 2 * LINE_PX - 8, isUpright ? 58 : 26));
  const box = { x: x.start, y: y.end, width: x.end - x.start, height: y.start - y.end };
  const xTicks = ticksOf(chart.x, xRange, box.width / (chart.x.isTime ? 75 : 55));
  const plot = svg("svg", { class: "plot", ...box, viewBox: Object.values(box).join(" ") }, ...contents(chart, x, y, xTicks, yTicks));
  const drawing = svg("svg", { width, height }, plot, ...axes(chart, x, y, xTicks, yTicks), ...names(chart, x, y, isUpright));
  node.querySelector("svg")?.remove();
  node.prepend(drawing);
}

function toned(tone, node) {
  node.style.color = `var(--${tone ?? "ink"})`;
  return node;
}

const within = (axis, value) => axis.from <= value && value <= axis.to;
const visibleZones = (chart, y) => chart.zones.filter((zone) => zone.from < y.to).map((zone) => ({ ...zone, to: Math.min(zone.to, y.to) }));

/** What lies inside the axes, and is cut off at them. */
function contents(chart, x, y, xTicks, yTicks) {
  const across = (value) => `M${x.start} ${y(value)}H${x.end}`, down = (value) => `M${x(value)} ${y.start}V${y.end}`;
  const spanning = ([left, right], [low, high]) => ({ x: x(left), y: y(high), width: x(right) - x(left), height: y(low) - y(high) });
  const outline = (points) => points.y.map((value, n) => (value === null ? "" : `${points.y[n - 1] == null ? "M" : "L"}${x(points.x[n])} ${y(value)}`));
  const dots = (line) => line.y.map((value, n) => {
    const isShown = value !== null && (line.hasDots || (line.y[n - 1] == null && line.y[n + 1] == null));
    return isShown ? `M${x(line.x[n])} ${y(value)}h0` : "";
  });
  const path = (kind, steps, more) => svg("path", { class: kind, d: steps.join(""), ...more });
  const grid = [
    ...(chart.y.hasGrid ?? true ? yTicks.map(([value]) => across(value)) : []),
    ...(chart.x.hasGrid ?? true ? xTicks.map(([value]) => down(value)) : []),
  ];
  const { picture } = chart;
  return [
    ...(picture ? [svg("image", { href: picture.href, preserveAspectRatio: "none", ...spanning(picture.x, picture.y) })] : []),
    ...visibleZones(chart, y).map((zone) => toned(zone.tone, svg("rect", { opacity: zone.opacity, ...spanning([x.from, x.to], [zone.from, zone.to]) }))),
    path("grid", [...grid, across(y.from)]),
    ...chart.areas.map((area) => toned(area.tone, path("area", outline(area)))),
    ...chart.rules.map((rule) => toned(rule.tone, path("rule", [across(rule.y)]))),
    ...chart.cursors.map((cursor) => toned(cursor.tone, path("cursor", [down(cursor.x)]))),
    ...chart.lines.flatMap((line) => [
      toned(line.tone, path("line", outline(line), { "stroke-width": line.width ?? 1.5 })),
      toned(line.tone, path("dots", dots(line))),
    ]),
  ];
}

const text = (words, x, y, anchor = "middle", more = {}) => svg("text", { x, y, "text-anchor": anchor, ...more }, words);

function axes(chart, x, y, xTicks, yTicks) {
  const kept = (px, label) => Math.min(px, x.end + 20 - (LETTER_PX * label.length) / 2);
  return [
    ...xTicks.flatMap(([value, ...labels]) => labels.map((label, n) => text(label, kept(x(value), label), y.start + (n + 1) * LINE_PX + 2))),
    ...yTicks.flatMap(([value, ...labels]) => labels.map((label, n) => text(label, x.start - 6, y(value) + 4 + 13 * n, "end"))),
    text(chart.x.title ?? "", (x.start + x.end) / 2, y.start + 2 * LINE_PX + 4, "middle", { class: "x-title" }),
    text(chart.y.title ?? "", 0, y.end - 13, "start", { class: "y-title" }),
  ];
}

function names(chart, x, y, isUpright) {
  let takenTo = -Infinity;
  const cursors = chart.cursors.filter((cursor) => within(x, cursor.x)).sort((a, b) => a.x - b.x);
  return [
    ...visibleZones(chart, y).map((zone) => text(zone.name, x.end + 6, y((zone.from + zone.to) / 2) + 4, "start")),
    ...chart.rules.filter((rule) => rule.name && within(y, rule.y)).map((rule) => text(rule.name, x.start + 4, y(rule.y) - 4, "start")),
    ...chart.notes.map((note) => text(note.text, x(note.x), y(note.y) - 4, note.anchor)),
    ...cursors.map(({ x: value, name, tone }) => {
      // Names of cursors that stand close together are moved apart.
      const half = isUpright ? 6 : (LETTER_PX * name.length) / 2, px = Math.max(x(value), takenTo + half);
      takenTo = px + half;
      const upright = () => text(name, 0, 4, "start", { transform: `translate(${px} ${y.end - 4}) rotate(-90)` });
      return toned(tone, isUpright ? upright() : text(name, px, y.end - 5));
    }),
    ...chart.marks.filter((mark) => within(x, mark.x)).map((mark) => toned(mark.tone, text(mark.sign, x(mark.x), y.end + 4, "middle", { class: "mark" }))),
  ];
}

/** A curve of the API as a line's points. */
export const pointsOf = ({ start, step, values }, convert = (value) => value, xPer = 1) => ({
  x: values.map((_, index) => (start + index * step) / xPer),
  y: values.map(convert),
});

/** Each is [place, name, whether it is the suspected defect's]. */
export const cursorsAt = (places) => places.map(([x, name, suspect]) => ({ x, name, tone: suspect ? "alarm" : "quiet" }));
