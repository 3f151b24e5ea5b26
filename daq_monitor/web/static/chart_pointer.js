// What a mouse or a finger does on a chart: read a value, pick a place, or drag across it to zoom.
import { element } from "./page.js";

const LEAST_DRAG_PX = 8, NEAR_PX = 40, ON_A_MARK_PX = 10;

/** `view` always holds the chart and its scales as last drawn, so a redraw disturbs no drag. */
export function followPointer(node, view, zoom) {
  const [tip, spot, span] = ["tip", "spot", "span"].map((className) => node.appendChild(element("div", { className, hidden: true })));
  const put = (part, sides) => Object.entries(sides).forEach(([side, px]) => (part.style[side] = `${px}px`));
  const placeOf = ({ clientX, clientY }) => {
    const { left, top } = node.getBoundingClientRect();
    return [Math.min(Math.max(clientX - left, view.x.start), view.x.end), clientY - top];
  };
  const isInPlot = (py) => view.y.end <= py && py <= view.y.start;
  let startPx = null;

  function read([px, py]) {
    const found = nearest(view, px, py) ?? (view.chart.say && isInPlot(py) && { px, py, text: view.chart.say(view.x.value(px), view.y.value(py)) });
    tip.hidden = spot.hidden = !found;
    if (!found) return;
    tip.textContent = found.text;
    put(spot, { left: found.px, top: found.py });
    put(tip, { left: 0 });
    const left = Math.max(0, Math.min(found.px - tip.offsetWidth / 2, view.width - tip.offsetWidth));
    put(tip, { left, top: found.py > tip.offsetHeight + 12 ? found.py - tip.offsetHeight - 12 : found.py + 14 });
  }

  node.onpointerdown = (event) => {
    if (event.button) return;
    node.setPointerCapture(event.pointerId);
    [startPx] = placeOf(event);
    read(placeOf(event));
  };
  node.onpointermove = (event) => {
    if (!view.x) return;
    const [px, py] = placeOf(event);
    span.hidden = !(view.chart.zoom && startPx !== null && Math.abs(px - startPx) >= LEAST_DRAG_PX);
    if (span.hidden) return read([px, py]);
    tip.hidden = spot.hidden = true;
    put(span, { left: Math.min(px, startPx), width: Math.abs(px - startPx), top: view.y.end, height: view.y.start - view.y.end });
  };
  node.onpointerup = (event) => {
    const [px, py] = placeOf(event);
    if (!span.hidden) zoom([Math.min(px, startPx), Math.max(px, startPx)].map(view.x.value));
    else if (startPx !== null && isInPlot(py)) view.chart.click?.(view.x.value(px), view.y.value(py));
    [startPx, span.hidden] = [null, true];
  };
  node.onpointercancel = () => {
    startPx = null;
    span.hidden = tip.hidden = spot.hidden = true;
  };
  // A finger leaves as it lifts, and what it pointed at should stay to be read.
  node.onpointerleave = ({ pointerType }) => pointerType === "touch" || (tip.hidden = spot.hidden = true);
  node.ondblclick = () => view.chart.zoom && zoom(null);
}

function nearest({ chart, x, y }, px, py) {
  const marks = chart.marks.filter((mark) => Math.hypot(x(mark.x) - px, y.end - py) < ON_A_MARK_PX);
  if (marks.length) return { px: x(marks[0].x), py: y.end, text: marks.slice(0, 3).map((mark) => mark.text).join("\n") };
  let best = null, least = Infinity;
  for (const line of chart.lines.filter((each) => each.say)) {
    line.y.forEach((value, n) => {
      const sideways = Math.abs(x(line.x[n]) - px), distance = Math.hypot(sideways, (y(value) - py) / 4);
      const isInView = value !== null && x.from <= line.x[n] && line.x[n] <= x.to;
      if (isInView && sideways < NEAR_PX && distance < least) [best, least] = [[line, line.x[n], value], distance];
    });
  }
  return best && { px: x(best[1]), py: y(best[2]), text: best[0].say(best[1], best[2]) };
}
