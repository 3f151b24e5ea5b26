// How a point's condition is shown, and the heading of the pages about one point.
import { INDICATORS, RUNNING, VELOCITY, WORDS, digits, inChosenUnit, inputOf, label, localTime, shown, spoken, unitOf } from "./format.js";
import { $, address, api, element, fill, setText } from "./page.js";
import { offerPoints, pointNamed } from "./picker.js";

export const CONDITIONS = {
  alarm: "■ Alarm",
  warning: "▲ Warning",
  sensor: "⊘ Sensor fault",
  stale: "⊘ Stale",
  settling: "◌ Settling",
  stopped: "○ Stopped",
  good: "✓ Good",
};

export const kindName = (kind) => kind[0].toUpperCase() + kind.slice(1).replace("_", " ");

export function badge(condition, text = CONDITIONS[condition]) {
  return element("span", { className: `badge ${condition}` }, text);
}

export const NO_CONNECTION = () => badge("stale", "⊘ No connection");

/** Velocity, or else the first indicator that the point has. */
const mainIndicator = (point) =>
  Object.keys(INDICATORS).find((name) => point[name] !== null) ?? VELOCITY;

/** Fills the choice of indicator, with any bands and inputs that the points have. */
export function offerIndicators(points) {
  const isFirst = !$("indicator").value, offered = [...$("indicator").options].map((option) => option.value);
  const known = points.flatMap((point) => [
    ...Object.keys({ ...INDICATORS, ...point.bands, ...point.normal.ranges, ...point.alerts_at, ...point.alarms_at }),
    ...Object.entries(point.input_units).map(([name, unit]) => `${name} [${unit}]`),
  ]);
  for (const value of new Set(known.filter((name) => !offered.includes(name)))) {
    $("indicator").append(element("option", { value }, INDICATORS[value] ?? inputOf(value)?.name ?? `Band ${value.replace(/_(g|mm_s)$/, "")}`));
  }
  if (isFirst) $("indicator").value = mainIndicator(points[0]);
}

export function level(point) {
  const indicator = mainIndicator(point);
  if (!RUNNING.includes(point.quality)) return ["–", ""];
  const bound = point.quality === "clipped" ? "≥ " : "";
  return [bound + digits(shown(indicator, point[indicator])), unitOf(indicator)];
}

/** Why the level is not to be taken at its word, if it is not. */
export function caveat(point) {
  if (point.time === null) return "No reading yet.";
  if (point.stale) return `Stale: the last reading is ${spoken(Math.round(point.age_s))} old.`;
  if (point.unconfirmed) return WORDS.unconfirmed;
  return { flat: "The signal is flat.", railed: "The input is stuck.", stopped: "The machine is at rest." }[point.quality];
}

const URGENCY = ["gap", "alarm", "sensor", "alert", "maintenance_due", "change", "service"];

export const standingEvents = (point) => point.alarms.toSorted((a, b) => URGENCY.indexOf(a.kind) - URGENCY.indexOf(b.kind));

export function standing(point, brief = false) {
  const item = (event, ...more) =>
    element(
      "li",
      { className: event.kind },
      element("strong", {}, kindName(event.kind)),
      event.acknowledged && " (acknowledged)",
      ...more,
    );
  const since = (event) => element("span", { className: "quiet" }, ` since ${localTime(event.time)}. `);
  // A call for maintenance has the hours of its own day. Today's stand beside it.
  const message = (event) => event.kind !== "maintenance_due" && inChosenUnit(event.message);
  return standingEvents(point).slice(0, brief ? 1 : undefined).map((event) => item(event, since(event), message(event)));
}

let chosen = new URLSearchParams(location.search).get("point");

/** Updates the heading, and returns the page's point: by default the worst. */
export async function currentPoint() {
  const point = chosen === null ? (await api("overview", { limit: 1 })).points[0] : await pointNamed(chosen);
  offerPoints($("point"), (name) => (location.search = new URLSearchParams({ point: name })));
  if (!point) {
    setText($("name"), chosen === null ? "No points yet" : `There is no point ${chosen}`);
    return null;
  }
  chosen = label(point);
  document.title = `${chosen} · daq-monitor`;
  setText($("name"), chosen);
  fill($("condition"), [badge(point.condition)]);
  const zone = point.zone ? `, zone ${point.zone} by ${inChosenUnit(point.zone_basis)}` : "";
  const speed = `${point.speed_rpm ? `, ${Math.round(point.speed_rpm)} rpm` : ""}${point.operating_state ? ` (${point.operating_state})` : ""}`;
  const last = RUNNING.includes(point.quality) && `${level(point).join(" ")}${zone}${speed}, at ${localTime(point.time)}.`;
  setText($("now"), [caveat(point), last].filter(Boolean).join(" "));
  fill($("standing"), standing(point));
  for (const link of document.querySelectorAll("nav a:not([data-page=overview])")) {
    link.href = address(link.pathname, { point: chosen });
  }
  return point;
}

export const lostPoint = () => fill($("condition"), [NO_CONNECTION()]);
