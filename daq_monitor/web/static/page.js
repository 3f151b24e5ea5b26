// What every page shares: the API, the live loop, and building elements. Text is only ever
// added as text, never parsed as HTML.
import { localTime, preferences } from "./format.js";

const ANSWER_WITHIN_MS = 6000, LONGEST_REST_MS = 4000;
const MOST_PROBLEMS = 4;

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Leaves what has not changed alone, so that focus and selected text survive an update. */
export function fill(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

/** As `fill`, for nodes that the caller keeps: they are moved only if their order has changed. */
export function arrange(parent, nodes) {
  if (nodes.length === parent.children.length && nodes.every((node, n) => node === parent.children[n])) return;
  const focused = document.activeElement;
  parent.replaceChildren(...nodes);
  focused.focus({ preventScroll: true });
}

export function setText(node, text) {
  if (node.textContent !== (text ?? "")) node.textContent = text ?? "";
}

/** An array gives a parameter several times. */
export function address(path, parameters = {}) {
  const given = Object.entries(parameters)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => value || value === 0);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export function csvAddress(route, parameters) {
  return address(`/api/v1/${route}`, { ...parameters, format: "csv", unit: preferences.unit });
}

/** The server's own explanation, as opposed to a lost connection. */
export class Refusal extends Error {
  constructor(detail, status) {
    super(detail);
    this.status = status;
  }
}

export async function api(route, parameters, body) {
  const change = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const signal = AbortSignal.timeout(body ? 90_000 : ANSWER_WITHIN_MS);
  const response = await fetch(address(`/api/v1/${route}`, parameters), { ...change, signal });
  if (response.status === 401) location.reload();
  if (!response.ok) throw new Refusal((await response.json()).detail, response.status);
  return response.status === 204 ? null : response.json();
}

/** Calls `update` again and again. Returns a function that calls it at once. */
export function live(update, lost = () => {}, everyMs = 1000) {
  let timer, lastContact, rounds = 0, running = false, again = false;
  async function round() {
    if (running) return void (again = true);
    running = true;
    clearTimeout(timer);
    const began = performance.now();
    try {
      await update();
      if (rounds++ % 5 === 0) await showProblems();
      lastContact = new Date();
      setOffline(null);
    } catch (error) {
      const cause = error instanceof Refusal ? error.message : "No connection to the monitor.";
      const since = lastContact ? ` What you see is from ${localTime(lastContact)}.` : "";
      setOffline(`⊘ ${cause}${since}`);
      lost();
    }
    setText($("clock"), `Times are local: ${localTime(new Date())}`);
    running = false;
    // A large fleet's answers take time, and one browser should not have all of the server's.
    const restMs = Math.min(3 * (performance.now() - began), LONGEST_REST_MS);
    timer = setTimeout(round, again ? 0 : Math.max(everyMs, restMs));
    again = false;
  }
  addEventListener("preferences", round);
  document.addEventListener("visibilitychange", round);
  round();
  return round;
}

function setOffline(message) {
  setText($("offline"), message);
  $("offline").hidden = !message;
  document.body.classList.toggle("offline", Boolean(message));
}

async function showProblems() {
  const lines = (await api("services")).flatMap(({ site, problems, running }) =>
    Object.entries(running ? problems : {}).map(([part, text]) => `⊘ ${site}, ${part}: ${text}`),
  );
  if (lines.length > MOST_PROBLEMS) lines.splice(MOST_PROBLEMS - 1, Infinity, `⊘ And ${lines.length - MOST_PROBLEMS + 1} more problems, which daq-monitor status lists.`);
  fill($("problems"), lines.map((line) => element("p", {}, line)));
}

function applyPreferences() {
  document.documentElement.dataset.theme = preferences.theme;
  dispatchEvent(new Event("preferences"));
}

for (const name of ["unit", "theme"]) {
  $(name).value = preferences[name];
  $(name).addEventListener("change", () => {
    localStorage.setItem(name, (preferences[name] = $(name).value));
    applyPreferences();
  });
}
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", applyPreferences);
applyPreferences();
