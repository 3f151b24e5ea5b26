// One point: its trend, and under it its forecast.
import { currentPoint, lostPoint, mainIndicator } from "./condition.js";
import { updateForecast } from "./forecast.js";
import { INDICATORS, inChosenUnit, label } from "./format.js";
import { $, api, element, live, setText } from "./page.js";
import { connectTrendControls, updateTrend } from "./trend.js";

const refresh = live(async () => {
  const point = await currentPoint();
  $("content").hidden = !point;
  if (!point) return;
  if (!$("indicator").value) {
    $("indicator").append(...Object.entries(INDICATORS).map(([value, name]) => element("option", { value }, name)));
    $("indicator").value = mainIndicator(point);
  }
  offerBands(point);
  showNormal(point);
  await updateTrend(point, $("indicator").value);
  await updateForecast(point, $("indicator").value);
}, lostPoint);

function offerBands(point) {
  const offered = [...$("indicator").options].map((option) => option.value);
  const known = Object.keys({ ...point.bands, ...point.normal.ranges, ...point.alerts_at, ...point.alarms_at });
  for (const value of known.filter((name) => !offered.includes(name))) {
    $("indicator").append(element("option", { value }, `Band ${value.replace(/_(g|mm_s)$/, "")}`));
  }
}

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

connectTrendControls(refresh);
$("limit").onchange = refresh;
$("indicator").onchange = () => {
  $("limit").value = "";
  refresh();
};
