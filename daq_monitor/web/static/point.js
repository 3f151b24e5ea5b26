// One point: its trend, and under it its forecast.
import { currentPoint, lostPoint, offerIndicators } from "./condition.js";
import { updateForecast } from "./forecast.js";
import { VELOCITY, inChosenUnit, inputOf, label } from "./format.js";
import { $, address, api, live, setText } from "./page.js";
import { connectPeriod } from "./period.js";
import { updateTrend } from "./trend.js";

const refresh = live(async () => {
  const point = await currentPoint();
  $("content").hidden = !point;
  if (!point) return;
  offerIndicators([point]);
  $("compare").href = address("/compare", { point: label(point) });
  showNormal(point);
  await updateTrend(point, $("indicator").value);
  // Only vibration is forecast.
  await updateForecast(point, inputOf($("indicator").value) ? VELOCITY : $("indicator").value);
}, lostPoint);

function showNormal(point) {
  setText($("normal"), inChosenUnit(point.normal_in_words));
  if (!$("accept")) return;
  $("accept").hidden = !point.alarms.some((event) => event.kind === "change");
  $("accept").onclick = async () => {
    if (!confirm("Take the present level as normal? Do so only when its cause is known to be harmless.")) return;
    try {
      await api("accept", {}, { point: label(point) });
      setText($("accepted"), "The present level is now the normal one.");
    } catch (error) {
      setText($("accepted"), `It was not accepted: ${error.message}`);
    }
    refresh();
  };
}

connectPeriod(refresh);
$("limit").onchange = refresh;
$("indicator").onchange = () => {
  $("limit").value = "";
  refresh();
};
