// Levels, times and names as people read them.
const MM_PER_INCH = 25.4;

export const VELOCITY = "velocity_rms_mm_s";
export const WORDS = JSON.parse(document.body.dataset.words);
export const INDICATORS = Object.fromEntries(
  Object.entries(WORDS.indicators).map(([name, [label]]) => [name, label[0].toUpperCase() + label.slice(1)]),
);
export const RUNNING = ["ok", "short", "clipped"];

export const preferences = {
  unit: localStorage.getItem("unit") ?? "mm/s",
  theme: localStorage.getItem("theme") ?? "",
};

/** An input's indicator is its name and its unit, as in "oil [degC]". Null for any other. */
export const inputOf = (indicator) => indicator.match(/^(?<name>.*) \[(?<unit>.*)\]$/)?.groups ?? null;

export const unitOf = (indicator) =>
  inputOf(indicator) ? inputOf(indicator).unit : indicator.endsWith("_mm_s") ? preferences.unit : indicator.endsWith("_g") ? "g" : WORDS.indicators[indicator]?.[1];

/** From the stored unit to the chosen one. */
export const shown = (indicator, value) =>
  value !== null && indicator.endsWith("_mm_s") && preferences.unit === "in/s" ? value / MM_PER_INCH : value;

export const digits = (value) => (Math.abs(value) >= 1000 ? value.toFixed(0) : value.toPrecision(3));

/** One of the server's sentences, with its velocities in the chosen unit. */
export const inChosenUnit = (sentence) =>
  preferences.unit === "mm/s"
    ? sentence
    : sentence?.replace(/\d+(\.\d+)?(?=(\/[\d.]+)* mm\/s)/g, (mm) => digits(mm / MM_PER_INCH))
        .replaceAll("mm/s", "in/s");

export function spoken(seconds) {
  const [size, unit] =
    seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : seconds < 259200 ? [3600, "h"] : [86400, "d"];
  const amount = seconds / size;
  return `${amount < 10 ? Number(amount.toPrecision(2)) : Math.round(amount).toLocaleString("en")} ${unit}`;
}

/** To the two significant figures that a forecast deserves at most. */
export function hours(value) {
  if (value === null) return "not in sight";
  const [sizeH, unit] =
    value < 2 / 60 ? [1 / 3600, "s"] : value < 1.65 ? [1 / 60, "min"] : value < 72 ? [1, "h"] : value < 730 * 24 ? [24, "d"] : [8766, "years"];
  return `${Number((value / sizeH).toPrecision(2))} ${unit}`;
}

function offset(date) {
  const minutes = -date.getTimezoneOffset();
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${minutes < 0 ? "-" : "+"}${two(Math.abs(minutes) / 60)}:${two(Math.abs(minutes) % 60)}`;
}

export function localTime(time) {
  const date = new Date(time);
  const wall = new Date(date - date.getTimezoneOffset() * 60_000).toISOString();
  return `${wall.slice(0, 10)} ${wall.slice(11, 19)} ${offset(date)}`;
}

/** Unique in a fleet too. */
export const label = ({ site, point }) => [site, point].filter(Boolean).join("/");
