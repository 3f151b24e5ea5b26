// plotly.js in the page's own colours.
import { element } from "./page.js";

const resolved = new Map();
addEventListener("preferences", () => resolved.clear());

/** A colour of the style sheet, as it is in the present theme. */
export function colour(name, opacity = 1) {
  if (!resolved.has(name)) {
    const probe = document.body.appendChild(element("span"));
    probe.style.color = `var(--${name})`;
    resolved.set(name, getComputedStyle(probe).color.match(/[\d.]+/g).slice(0, 3));
    probe.remove();
  }
  return `rgba(${resolved.get(name)},${opacity})`;
}

/** plotly reads tags in its labels, so users' text is escaped, and wrapped to fit a tooltip. */
export const plainText = (text) =>
  text
    .match(/.{1,50}(\s|$)|.{50}/g)
    .map((line) => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"))
    .join("<br>");

export const line = (points, style = {}) => ({
  mode: "lines",
  line: { color: colour("ink"), width: 1.5 },
  ...points,
  ...style,
});

export const rule = (y, tone) => ({
  type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y,
  line: { color: colour(tone), width: 1, dash: "dash" },
});

export const caption = (text, place) => ({ text, showarrow: false, ...place });

/** The layout for dotted cursors. Each is [place, name, whether it is the suspected defect's]. */
export function cursorMarks(node, cursors, layer = "below") {
  const narrow = node.clientWidth < 600;
  const tone = (suspect) => colour(suspect ? "alarm" : "quiet");
  return {
    margin: { l: 8, r: 20, t: narrow ? 60 : 40, b: 8 },
    shapes: cursors.map(([x, , suspect]) => ({
      type: "line", layer, x0: x, x1: x, yref: "paper", y0: 0, y1: 1,
      line: { color: tone(suspect), width: 1, dash: "dot" },
    })),
    annotations: cursors.map(([x, name, suspect]) =>
      caption(name, { x, yref: "paper", y: 1, yanchor: "bottom", textangle: narrow ? -90 : 0, font: { color: tone(suspect) } }),
    ),
  };
}

export function draw(node, traces, { xaxis, yaxis, ...layout }) {
  const axis = { gridcolor: colour("line", 0.6), zeroline: false, automargin: true };
  const titled = ({ title, ...rest }) => ({ ...axis, title: { text: title, standoff: 8 }, ...rest });
  return Plotly.react(
    node,
    traces,
    {
      font: { family: "system-ui, sans-serif", size: 12, color: colour("quiet") },
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      margin: { l: 8, r: 20, t: 18, b: 8 },
      showlegend: false,
      hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("text") } },
      xaxis: titled(xaxis),
      yaxis: titled({ fixedrange: true, rangemode: "tozero", ...yaxis }),
      ...layout,
    },
    { displayModeBar: false, responsive: true, showTips: false },
  );
}
