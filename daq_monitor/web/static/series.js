// Rows from the API as a line that breaks wherever there is nothing to trust.
import { RUNNING, inputOf, shown } from "./format.js";

export function series(rows, indicator, ending = "") {
  const times = rows.map((row) => Date.parse(row.time));
  const waits = times.slice(1).map((time, index) => time - times[index]).sort((a, b) => a - b);
  const usualMs = waits[waits.length >> 1] ?? 0;
  const stepMs = (rows[0]?.step_s ?? 1) * 1000;
  // Rows that are far apart by design, such as snapshots, get more slack before a wait is a gap.
  const gapMs = usualMs > 1.5 * stepMs ? 4 * usualMs : 1.5 * stepMs;
  const input = inputOf(indicator), x = [], y = [];
  const valueIn = (row) =>
    input ? row[`inputs${ending}`][input.name] : indicator in row ? row[indicator + ending] : row[`bands${ending}`][indicator];
  rows.forEach((row, index) => {
    if (index && times[index] - times[index - 1] > gapMs) x.push(times[index]), y.push(null);
    x.push(times[index]);
    y.push(input || RUNNING.includes(row.quality) ? shown(indicator, valueIn(row) ?? null) : null);
  });
  return { x, y };
}
