// Finding a point by name, among however many.
import { label } from "./format.js";
import { Refusal, api, element, fill } from "./page.js";

export const MOST_COMPARED = 8;
const MOST_OFFERED = 20, TYPING_MS = 200;

/** Undefined if there is none. In a fleet, a bare name gives the worst of that name. */
export async function pointNamed(name) {
  try {
    return (await api("points", { point: name }))[0];
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 404)) throw error;
  }
}

/** Calls `typed` once the typing has paused. */
export function afterTyping(input, typed) {
  let timer;
  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(typed, TYPING_MS);
  });
}

/** Lets a text field suggest the points that match it, worst first. Enter takes the first. */
export function offerPoints(input, chosen, emptied) {
  if (input.list) return;
  const list = document.body.appendChild(element("datalist", { id: `points-${input.id || input.name}` }));
  input.setAttribute("list", list.id);
  Object.assign(input, { autocomplete: "off", maxLength: 300 });

  async function suggest() {
    const search = input.value;
    const { points } = await api("overview", { search, limit: MOST_OFFERED }).catch(() => ({ points: [] }));
    if (search === input.value) fill(list, points.map((point) => element("option", { value: label(point) }, point.machine)));
    return points.map(label);
  }

  async function choose() {
    const typed = input.value;
    if (!typed) return emptied?.();
    const names = await suggest();
    if (typed !== input.value) return;
    input.setCustomValidity(names.length ? "" : "No point matches.");
    if (input.reportValidity()) chosen((input.value = names.includes(typed) ? typed : names[0]));
  }

  input.addEventListener("focus", suggest);
  afterTyping(input, suggest);
  if (!chosen) return;
  input.addEventListener("keydown", ({ key }) => key === "Enter" && choose());
  input.addEventListener("input", ({ inputType }) => {
    input.setCustomValidity("");
    if (!input.value) return emptied?.();
    // Picking a suggestion is no typing.
    const isPicked = !inputType || inputType === "insertReplacementText";
    if (isPicked && [...list.options].some((option) => option.value === input.value)) chosen(input.value);
  });
}
