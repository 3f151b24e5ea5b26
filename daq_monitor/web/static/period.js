// The period that a page's trends show: the latest stretch of some length, or one that was zoomed to.
import { spoken } from "./format.js";
import { $, setText } from "./page.js";

const NARROWEST_MS = 10_000;
const WIDEST_MS = 50 * 365 * 86_400_000;

// The view follows the last `followS` seconds (0 is all), unless it has been zoomed to `fixed`.
let followS = 0, fixed = null, range = [0, 0], refresh;

export const periodKey = () => JSON.stringify([followS, fixed]);

/** Whether a reading after this one would show. */
export const showsLater = (time) => !fixed || fixed[1] > Date.parse(time);

/** To a range, or with null back to following. */
export function zoomTo(wanted) {
  fixed = null;
  if (wanted) {
    const [from, to] = wanted, width = Math.min(Math.max(to - from, NARROWEST_MS), WIDEST_MS);
    fixed = range = [Math.round((from + to - width) / 2), Math.round((from + to + width) / 2)];
  }
  refresh();
}

export function connectPeriod(changed) {
  refresh = changed;
  const move = (left, right) => () => {
    const width = range[1] - range[0];
    zoomTo([range[0] + left * width, range[1] + right * width]);
  };
  $("zoom-in").onclick = move(0.375, -0.375);
  $("zoom-out").onclick = move(-1.5, 1.5);
  $("earlier").onclick = move(-0.5, -0.5);
  $("later").onclick = move(0.5, 0.5);
  for (const button of $("ranges").children) {
    button.onclick = () => {
      followS = Number(button.dataset.seconds);
      zoomTo(null);
    };
  }
}

export function periodOf(points) {
  if (fixed) return fixed;
  const read = points.filter((point) => point.time);
  // A live point's view runs to the present, so that missing readings show as empty space.
  const present = !read.length || points.some((point) => point.live) ? [Date.now()] : [];
  const end = Math.max(...present, ...read.map((point) => Date.parse(point.time) + 1000));
  const firsts = read.map((point) => Date.parse(point.first_time) || end);
  return [followS ? end - followS * 1000 : Math.min(...firsts, end - NARROWEST_MS), end];
}

export const asQuery = ([from, to]) => ({ since: new Date(from).toISOString(), until: new Date(to).toISOString() });

/** `row` is any of those drawn, and `more` says more about a step. */
export function showPeriod(drawn, row, more = "") {
  range = drawn;
  for (const button of $("ranges").children) button.ariaPressed = !fixed && Number(button.dataset.seconds) === followS;
  const what = row?.step_s ? `The maximum of each ${spoken(row.step_s)}${more}.` : "Every reading.";
  setText($("resolution"), `${row ? what : "No readings in this period."} Drag to zoom.`);
}
