// Spectra over time as an image: a row for each, and the level as a colour.
import { element } from "./page.js";

const DECADES = 2.5, HEIGHT = 600;
const SHADES = [[0, "card"], [0.35, "line"], [0.7, "ink"], [1, "alarm"]];

function rgb(tone) {
  const probe = document.body.appendChild(element("span"));
  probe.style.color = `var(--${tone})`;
  const parts = getComputedStyle(probe).color.match(/[\d.]+/g).slice(0, 3).map(Number);
  probe.remove();
  return parts;
}

function palette() {
  const stops = SHADES.map(([share, tone]) => [share, rgb(tone)]);
  return Array.from({ length: 256 }, (_, n) => {
    const above = Math.max(1, stops.findIndex(([share]) => share >= n / 255));
    const [[from, low], [to, high]] = stops.slice(above - 1);
    return [...low.map((part, i) => part + ((high[i] - part) * (n / 255 - from)) / (to - from)), 255];
  });
}

export const nearestIndex = (times, time) =>
  times.reduce((best, each, n) => (Math.abs(each - time) < Math.abs(times[best] - time) ? n : best), 0);

/** Returns the image's address, the times that it spans, and the levels at the ends of its colours. */
export function waterfall(rows, times) {
  const margin = (times.at(-1) - times[0]) / (2 * rows.length) || 30_000;
  const span = [times[0] - margin, times.at(-1) + margin];
  const highest = Math.max(...rows.map((row) => Math.max(...row))) || 1, colours = palette();
  const shade = (level) => Math.round(255 * Math.max(0, 1 + Math.log10(level / highest) / DECADES));
  const painted = rows.map((row) => Uint8ClampedArray.from(row.flatMap((level) => colours[shade(level)])));
  const image = new ImageData(rows[0].length, HEIGHT);
  for (let line = 0; line < HEIGHT; line++) {
    const time = span[1] - ((line + 0.5) / HEIGHT) * (span[1] - span[0]);
    image.data.set(painted[nearestIndex(times, time)], 4 * image.width * line);
  }
  const canvas = element("canvas", { width: image.width, height: HEIGHT });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { href: canvas.toDataURL(), span, levels: [highest / 10 ** DECADES, highest] };
}
