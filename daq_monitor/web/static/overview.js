// The verdict, counts by state, what needs attention, and one page of the table of points.
import { PAGE, choice, connectChoice } from "./choice.js";
import { CONDITIONS } from "./condition.js";
import { label } from "./format.js";
import { $, address, api, arrange, csvAddress, element, fill, live, setText } from "./page.js";
import { MOST_COMPARED } from "./picker.js";
import { fillRow, fillTile } from "./point_views.js";

const TROUBLE = { alarm: "in alarm", sensor: "with a sensor fault", stale: "stale", warning: "with a warning" };
const picked = new Set();
let answer = null, nodes = new Map();

const counted = (count) => count.toLocaleString("en");

function verdict({ counts, total }) {
  if (!total) return "No points yet";
  const present = (words) => Object.entries(words).filter(([condition]) => counts[condition]);
  const told = present(TROUBLE).length ? present(TROUBLE) : present({ settling: "settling", stopped: "stopped" });
  const parts = told.map(([condition, word], n) => `${counted(counts[condition])} ${n ? "" : counts[condition] > 1 ? "points " : "point "}${word}`);
  return parts.join(", ") || (counts.good ? "All is well" : "No point is watched");
}

function draw(connected) {
  setText($("verdict"), connected ? verdict(answer) : "Condition unknown");
  document.title = `${$("verdict").textContent} · daq-monitor`;
  if (!answer) return;
  // Nodes are kept from round to round, so that an update disturbs no click and no focus.
  const before = nodes, kept = (key, tag) => nodes.set(key, before.get(key) ?? element(tag)).get(key);
  nodes = new Map();
  drawCounts(kept);
  $("table").hidden = !answer.total;
  arrange($("tiles"), answer.attention.map((point) => fillTile(kept(`tile ${label(point)}`, "a"), point, connected)));
  arrange($("rows"), answer.points.flatMap((point, n) => [
    ...(answer.isGrouped && (!n || machineOf(point) !== machineOf(answer.points[n - 1])) ? [fillGroup(kept(`group ${label(point)}`, "tr"), point)] : []),
    fillRow(kept(`row ${label(point)}`, "tr"), point, connected, picked.has(label(point))),
  ]));
  drawControls();
  $("empty").hidden = answer.total > 0 || !connected;
}

function drawCounts(kept) {
  const shown = Object.entries(answer.counts).filter(([condition, count]) => count || choice.condition.includes(condition));
  arrange($("counts"), shown.map(([condition, count]) => {
    const button = kept(`count ${condition}`, "button");
    fill(button, [element("span", {}, `${CONDITIONS[condition]} `), element("strong", {}, counted(count))]);
    return Object.assign(button, { className: condition, value: condition, ariaPressed: choice.condition.includes(condition) });
  }));
}

const machineOf = ({ site, machine }) => (machine ? label({ site, point: machine }) : null);

function fillGroup(node, first) {
  const name = machineOf(first), members = answer.points.filter((point) => machineOf(point) === name).map(label);
  const href = address("/compare", { point: members.slice(0, MOST_COMPARED) });
  const compare = name && members.length > 1 && element("a", { href, className: "quiet", ariaLabel: `Compare the points of ${name}` }, "Compare");
  node.className = "group";
  fill(node, [element("th", { colSpan: [...$("columns").children].filter((each) => each.offsetWidth).length }, name ?? "On no machine", compare)]);
  return node;
}

function drawControls() {
  const { sites, matching, total, points, offset } = answer;
  fill($("site"), [element("option", { value: "" }, "All sites"), ...sites.map((value) => element("option", { value }, value))]);
  if ($("site").value !== choice.site) $("site").value = choice.site;
  $("site").hidden = sites.length < 2;
  const which = matching > PAGE ? `${counted(offset + 1)} to ${counted(offset + points.length)} of ` : "";
  const all = matching < total ? `, out of ${counted(total)}` : "";
  setText($("shown"), matching ? `${which}${counted(matching)} ${matching > 1 ? "points" : "point"}${all}` : "No point matches.");
  $("pages").hidden = matching <= PAGE;
  $("previous").disabled = !offset;
  $("next").disabled = offset + PAGE >= matching;
  $("compare").hidden = !picked.size;
  $("compare").href = address("/compare", { point: [...picked] });
  setText($("compare"), `Compare ${picked.size}${picked.size < MOST_COMPARED ? "" : " (the most)"}`);
  $("csv").href = csvAddress("points");
}

const refresh = live(
  async () => {
    const asked = { ...choice }, found = await api("overview", { ...asked, limit: PAGE });
    // A filtered list can shrink under a later page.
    if (found.matching && !found.points.length) return change({});
    answer = { ...found, offset: asked.offset, isGrouped: asked.by_machine };
    draw(true);
  },
  () => draw(false),
);
const change = connectChoice(refresh);

$("rows").onchange = ({ target }) => {
  target.checked &&= picked.size < MOST_COMPARED;
  picked[target.checked ? "add" : "delete"](target.value);
  drawControls();
};
