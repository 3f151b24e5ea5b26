// A point's small trend, with its alert limit dotted.
import { svg } from "./page.js";

export function sparkline({ trend: { indicator, times, levels }, alerts_at: alertsAt }) {
  const x = times.map(Date.parse), alert = alertsAt[indicator] ?? 0;
  const top = 1.08 * Math.max(alert, ...levels) || 1;
  const height = (value) => (100 - (100 * value) / top).toFixed(1);
  const waits = x.slice(1).map((time, n) => time - x[n]).sort((a, b) => a - b);
  const steps = levels.map((level, n) => {
    if (level === null) return "";
    const place = `${((100 * (x[n] - x[0])) / (x.at(-1) - x[0] || 1)).toFixed(1)} ${height(level)}`;
    const followsGap = levels[n - 1] == null || x[n] - x[n - 1] > 4 * waits[waits.length >> 1];
    return followsGap ? `M${place}h0` : `L${place}`;
  });
  return svg(
    "svg",
    { class: "spark", viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": "The latest trend, with the alert limit dotted" },
    svg("path", { class: "alert-limit", d: alert ? `M0 ${height(alert)}H100` : "" }),
    svg("path", { d: steps.join("") }),
  );
}
