// Round places along an axis. Each tick is [value, label, a second label that says which day or year].
const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR, MONTH = 30.44 * DAY;
const CLOCK_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
].sort((a, b) => a - b);
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const multiples = (from, to, step) =>
  Array.from({ length: Math.floor(to / step) - Math.ceil(from / step) + 1 }, (_, n) => (Math.ceil(from / step) + n) * step);

export function numberTicks([from, to], most) {
  const decade = 10 ** Math.floor(Math.log10((to - from) / most));
  const step = [1, 2, 5, 10].map((times) => times * decade).find((each) => each >= (to - from) / most);
  return multiples(from, to, step).map((value) => [value, String(Number(value.toPrecision(10)))]);
}

/** In the browser's own time, so that midnight stays midnight when the clocks change. */
export function timeTicks([from, to], most) {
  const least = (to - from) / most, year = (date) => String(date.getFullYear());
  const day = (date) => `${date.getDate()} ${MONTHS[date.getMonth()]}`;
  const labelled = (dates, label, context) =>
    dates
      .filter((date) => from <= date && date <= to)
      .map((date, n, all) => [+date, label(date), n && context(date) === context(all[n - 1]) ? "" : context(date)]);

  const clockStep = CLOCK_STEPS.find((step) => step >= least);
  if (clockStep) {
    const wall = (ms) => ms - new Date(ms).getTimezoneOffset() * MINUTE;
    const times = multiples(from, to, clockStep < HOUR ? Math.min(clockStep, 5 * MINUTE) : 15 * MINUTE);
    const dates = times.filter((ms) => wall(ms) % clockStep === 0).map((ms) => new Date(ms));
    const clock = (date) => date.toTimeString().slice(0, clockStep < MINUTE ? 8 : 5);
    return labelled(dates, clock, (date) => `${day(date)} ${year(date)}`);
  }
  const first = new Date(from), [y, m, d] = [first.getFullYear(), first.getMonth(), first.getDate()];
  const days = [1, 2, 7, 14].find((count) => count * DAY >= least);
  if (days) {
    const dates = multiples(0, (to - from) / DAY + 1, 1).map((n) => new Date(y, m, d + n));
    // Counted from a Monday, so that the ticks stay put as the view moves.
    const number = (date) => Date.UTC(date.getFullYear(), date.getMonth(), date.getDate()) / DAY - 4;
    return labelled(dates.filter((date) => number(date) % days === 0), day, year);
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120].find((count) => count * MONTH >= least) ?? 240;
  const dates = multiples(12 * y + m, 12 * y + m + (to - from) / MONTH + 2, months).map((n) => new Date(Math.floor(n / 12), n % 12));
  return months < 12 ? labelled(dates, (date) => MONTHS[date.getMonth()], year) : labelled(dates, year, () => "");
}
