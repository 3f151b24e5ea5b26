// The event log, newest first, with acknowledging and recording a replacement.
import { badge, kindName } from "./condition.js";
import { connectForm } from "./life_form.js";
import { inChosenUnit, label, localTime } from "./format.js";
import { $, api, csvAddress, element, fill, live, setText } from "./page.js";
import { offerPoints } from "./picker.js";

const PAGE = 100;
const MOST = 5000;
const readOnly = "fleet" in document.body.dataset;
let limit = PAGE, point = new URLSearchParams(location.search).get("point") ?? "";

function row(event) {
  const { stands } = event;
  const sign = stands ? (event.kind === "alarm" ? "■ " : ["sensor", "gap"].includes(event.kind) ? "⊘ " : "▲ ") : "";
  const name = `${sign}${kindName(event.kind)}${event.state === "cleared" ? " cleared" : ""}`;
  const button = element("button", { type: "button", value: event.id }, "Acknowledge");
  const seen = element("span", { className: "quiet", title: event.acknowledged && localTime(event.acknowledged) }, "Acknowledged");
  return element(
    "li",
    {},
    element("time", { className: "quiet", dateTime: event.time }, localTime(event.time)),
    badge(stands ? event.kind : "plain", name),
    element("span", {}, label(event) && element("strong", {}, `${label(event)} `), inChosenUnit(event.message)),
    event.acknowledged ? seen : stands && !readOnly && button,
  );
}

const refresh = live(async () => {
  const query = { point, kind: $("kind").value, since: $("since").value, limit };
  const events = await api("events", query);
  fill($("log"), events.reverse().map(row));
  $("empty").hidden = events.length > 0;
  $("more").hidden = events.length < limit || limit >= MOST;
  $("csv").href = csvAddress("events", query);
}, undefined, 2000);

function filter() {
  limit = PAGE;
  refresh();
}
function choose(name) {
  point = name;
  filter();
}
$("point").value = point;
offerPoints($("point"), choose, () => choose(""));
$("kind").onchange = $("since").onchange = filter;
$("more").onclick = () => {
  limit = Math.min(4 * limit, MOST);
  refresh();
};
$("log").onclick = async ({ target }) => {
  if (!target.matches("button")) return;
  try {
    await api(`events/${target.value}/ack`, {}, {});
    setText($("outcome"), `Event ${target.value} is acknowledged.`);
  } catch (error) {
    setText($("outcome"), `It was not acknowledged: ${error.message}`);
  }
  refresh();
};

connectForm($("replace"), $("replacement"), "maintenance", () => point, refresh);
