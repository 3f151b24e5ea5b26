// What the overview's table is to show. It lives in the address, so a view can be kept and shared.
import { $, address } from "./page.js";
import { afterTyping } from "./picker.js";

export const PAGE = 50;
const HIGHEST_FIRST = ["velocity", "age"];

const given = new URLSearchParams(location.search);
export const choice = {
  search: given.get("search") ?? "",
  site: given.get("site") ?? "",
  condition: given.getAll("condition"),
  sort: given.get("sort") ?? "",
  descending: given.get("descending") === "true",
  by_machine: given.get("by_machine") === "true",
  offset: Math.max(0, parseInt(given.get("offset")) || 0),
};

/** Connects the controls, and returns a function that changes the choice. */
export function connectChoice(refresh) {
  function change(changes) {
    Object.assign(choice, { offset: 0 }, changes);
    history.replaceState(null, "", address("/", choice));
    show();
    refresh();
  }
  $("search").value = choice.search;
  afterTyping($("search"), () => change({ search: $("search").value }));
  $("site").onchange = () => change({ site: $("site").value });
  $("by-machine").onchange = () => change({ by_machine: $("by-machine").checked });
  $("previous").onclick = () => change({ offset: Math.max(0, choice.offset - PAGE) });
  $("next").onclick = () => change({ offset: choice.offset + PAGE });
  $("clear").onclick = () => change({ search: ($("search").value = ""), site: "", condition: [] });
  $("counts").onclick = ({ target }) => {
    const state = target.closest("button")?.value, others = choice.condition.filter((each) => each !== state);
    if (state) change({ condition: choice.condition.includes(state) ? others : [...others, state] });
  };
  for (const button of sorters()) {
    const sort = button.value;
    button.onclick = () => change({ sort, descending: isSortedBy(sort) ? !choice.descending : HIGHEST_FIRST.includes(sort) });
  }
  show();
  return change;
}

const sorters = () => document.querySelectorAll(".points thead button");
const isSortedBy = (sort) => sort === (choice.sort || "condition");

function show() {
  $("by-machine").checked = choice.by_machine;
  $("clear").hidden = !(choice.search || choice.site || choice.condition.length);
  for (const button of sorters()) {
    button.parentElement.ariaSort = isSortedBy(button.value) ? (choice.descending ? "descending" : "ascending") : null;
  }
}
