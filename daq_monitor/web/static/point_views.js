// One point of the overview: as a tile that says what is wrong, or as a row of the table.
import { NO_CONNECTION, badge, caveat, kindName, level, standing, standingEvents } from "./condition.js";
import { WORDS, inChosenUnit, label, spoken } from "./format.js";
import { address, element, fill } from "./page.js";
import { sparkline } from "./sparkline.js";

const quiet = (text) => element("span", { className: "quiet" }, text);
const pageOf = (point) => address("/point", { point: label(point) });
const stateOf = (point, connected) => (connected ? badge(point.condition) : NO_CONNECTION());
const doubtOf = (point, connected) => (!connected || point.stale || ["flat", "railed"].includes(point.quality) ? " untrusted" : "");

function levelOf(point) {
  const [value, unit] = level(point), title = `Zone ${point.zone} by ${inChosenUnit(point.zone_basis)}`;
  return [element("strong", {}, value), quiet(` ${unit} `), point.zone && element("span", { className: `zone zone-${point.zone}`, title }, point.zone)];
}

export function fillTile(node, point, connected) {
  const suspect = WORDS.parts[point.diagnosis?.defect];
  node.href = pageOf(point);
  node.className = `card tile ${connected ? point.condition : "stale"}${doubtOf(point, connected)}`;
  fill(node, [
    element("header", {}, element("h2", {}, label(point)), stateOf(point, connected)),
    element("p", { className: "level" }, element("span", {}, ...levelOf(point)), sparkline(point)),
    element("p", { className: "advice" }, element("strong", {}, `${WORDS.actions[point.advice.action]}. `), point.advice.reason),
    element("p", {}, caveat(point) && element("strong", {}, caveat(point))),
    element("p", {}, quiet("Life left "), element("strong", {}, point.life_left ?? "no forecast yet")),
    element("p", {}, suspect && quiet("Suspected defect "), suspect),
    element("ul", { className: "standing" }, ...standing(point, true)),
  ]);
  return node;
}

/** Without the spread in brackets, which the cell's tooltip has. */
function likely(forecast) {
  const text = (forecast ?? "no forecast yet").replace(/ \(.*?\)/, "");
  return text.startsWith("no") ? quiet(text) : text;
}

function noteOf(point) {
  const suspect = WORDS.parts[point.diagnosis?.defect];
  const kinds = new Set(standingEvents(point).map((event) => kindName(event.kind)));
  const aside = point.retired ? "Retired" : !point.live && "Not live";
  const action = !["none", "unknown"].includes(point.advice.action) && WORDS.actions[point.advice.action];
  return [action, caveat(point)?.replace(/\.$/, ""), suspect && kindName(suspect), ...kinds, aside].filter(Boolean).join(" · ");
}

export function fillRow(node, point, connected, isPicked) {
  const name = label(point), note = noteOf(point);
  const cell = (className, title, ...children) => element("td", { className, title: title ?? "" }, ...children);
  node.className = doubtOf(point, connected).trim();
  fill(node, [
    cell("pick", "", element("input", { type: "checkbox", value: name, ariaLabel: `Compare ${name}` })),
    cell("state", "", stateOf(point, connected)),
    cell("name", [name, point.machine].filter(Boolean).join(", on "), element("a", { href: pageOf(point) }, name), point.machine && quiet(` ${point.machine}`)),
    cell("level", "", ...levelOf(point)),
    cell("trend", "", sparkline(point)),
    cell("life", point.life_left, likely(point.life_left)),
    cell("limit", point.time_left, likely(point.time_left)),
    cell("note", point.headline, note),
    cell("age", "", quiet(point.age_s === null ? "–" : point.age_s < 5 ? "now" : spoken(Math.round(point.age_s)))),
  ]);
  node.querySelector("input").checked = isPicked;
  return node;
}
