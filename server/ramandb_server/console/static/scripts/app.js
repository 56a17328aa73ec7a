// The frame: which page shows, the bar above it, and the keys that work everywhere.

import { poll, refresh, session } from "./api.js";
import { button, facts, failure, field, fill, h, muted, prose, tell, text, toast, toastFailure } from "./dom.js";
import { droppedFiles } from "./files.js";
import { identifyPage as identify } from "./identify/page.js";
import { libraryPage as library } from "./library/page.js";
import { livePage as live } from "./live.js";
import { mapPage as map } from "./map/page.js";
import { loadPlotly } from "./plot.js";
import { qualityPage as quality } from "./quality/page.js";
import { reviewPage as review } from "./review.js";
import { scansPage as scans } from "./scans.js";
import { capitalized, count, whole } from "./words.js";

// Each builds {element, enter(parameters), update(), keys}. A page is built once, so it keeps its place.
const PAGES = { identify, live, scans, review, library, quality, map };
const KEYS = [
  ["1 to 7", Object.keys(PAGES).map(capitalized).join(", ")],
  ["↑ ↓", "Move through a list or a table"],
  ["+ − ← → 0", "On a plot: zoom, pan, show all"],
  ["← ↑ → ↓", "On a map: move to the next spectrum"],
  ["o", "Identify, Scans, Quality, Map: open files"],
  ["u f p", "Identify: unmix, fit peaks, report"],
  ["a b c", "Review: it is that candidate"],
  ["n m r s z", "Review: name, merge, retire, skip, undo"],
  ["/ z", "Library: find, undo"],
  ["Esc", "Close a dialog or the report"],
];
const showKeys = () => tell("Keys", facts(KEYS));
const main = document.querySelector("main");
const part = (id) => document.getElementById(id);
const waiting = h("span.pill", { hidden: true });
const links = Object.keys(PAGES).map((to) => h("a", { href: `#${to}` }, capitalized(to), to === "review" && waiting));
let built = {};
let page = null;

function route() {
  const [wanted, query] = location.hash.slice(1).split("?");
  const name = Object.hasOwn(PAGES, wanted) ? wanted : "identify";
  for (const link of links) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  document.title = `${capitalized(name)} · ramandb`;
  if (!session.caller || !session.status) return;
  loadPlotly().catch(() => {}); // the plot that needs it reports the failure
  const next = (built[name] ??= PAGES[name]());
  if (next !== page) {
    page = next;
    fill(main, page.element).focus();
    scrollTo(0, 0);
  }
  page.enter?.(new URLSearchParams(query));
}

function askForToken(fault) {
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const onsubmit = () => {
    sessionStorage.token = input.value.trim();
    refresh();
  };
  const about = h("p", prose("This server asks for a token. Whoever runs it makes one with `ramandb token create`."));
  const entry = [field("Token", input), sessionStorage.token ? failure(fault) : null];
  const submit = h("button.primary", { type: "submit" }, "Sign in");
  [page, built] = [null, {}];
  fill(main, h("form.card.sign-in", { onsubmit }, h("h1", "Sign in"), about, entry, submit));
  input.focus();
}

function signOut() {
  sessionStorage.token = "";
  location.reload();
}

function onStatus() {
  const { caller, status, fault } = session;
  const locked = fault?.kind === "Unauthenticated";
  part("connection").hidden = !fault || locked;
  if (locked) {
    for (const id of ["library-size", "caller"]) fill(part(id));
    waiting.hidden = true;
    return askForToken(fault);
  }
  if (fault) return fill(part("connection"), h("b", "error: "), prose(fault.message), ". Trying again…");
  part("library-size").textContent = `${count(status.substances, "substance")} · ${count(status.references, "reference")}`;
  Object.assign(waiting, { hidden: !status.provisional, textContent: whole(status.provisional) });
  if (page) return page.update?.();
  const signedIn = [text(caller.actor), muted(caller.role), button("Sign out", signOut, "quiet")];
  fill(part("caller"), caller.named_by_token && signedIn);
  route();
}

function onKey(event) {
  const typing = event.target.closest("input, select, textarea") || document.querySelector("dialog[open], .report");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
  const name = Object.keys(PAGES)[event.key - 1];
  const action = name ? () => (location.hash = name) : event.key === "?" ? showKeys : page?.keys?.[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

// `ramandb ui` passes a token after the "#", which the browser sends to nobody. It is removed from the address at once.
function takeToken() {
  if (!location.hash.startsWith("#token=")) return false;
  sessionStorage.token = decodeURIComponent(location.hash.slice("#token=".length));
  history.replaceState(null, "", "#identify");
  return true;
}

takeToken();
session.addEventListener("status", onStatus);
addEventListener("hashchange", () => (takeToken() ? location.reload() : route()));
addEventListener("keydown", onKey);
addEventListener("submit", (event) => event.preventDefault()); // a form's own `onsubmit` does all its work
addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.toggle("dragging", event.dataTransfer.types.includes("Files"));
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", async (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (!page || !event.dataTransfer.files.length) return;
  if (!page.drop) {
    history.pushState(null, "", "#identify");
    route();
  }
  const files = await droppedFiles(event.dataTransfer).catch(toastFailure);
  if (files) files.length ? page.drop(files) : toast("The folder is empty");
});
fill(document.querySelector("nav"), links);
part("help").onclick = showKeys;
poll();
