// Build elements and dialogs. Strings become text nodes and nothing here parses HTML, so names and metadata stay text.

import { inConsoleWords } from "./advice.js";

/** h("button.primary", {onclick}, "Save"). Children may be nested arrays; null and false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  if (tag === "button") element.type = "button";
  for (const [name, value] of Object.entries(children[0]?.constructor === Object ? children.shift() : {})) {
    if (name.startsWith("on")) element[name] = value;
    else if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("aria-")) element.setAttribute(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** As `fill`, but the keyboard's focus stays on the child in the same place. */
export function refill(element, children) {
  const focused = [...element.children].indexOf(document.activeElement);
  fill(element, children).children[focused]?.focus();
}

/** A user's text, set apart so that right-to-left characters in it cannot reorder what stands beside it. */
export const text = (value) => h("bdi", String(value));

export const button = (label, onclick, kind = "", attributes = {}) =>
  h(kind ? `button.${kind}` : "button", { onclick, ...attributes }, label);
export const field = (label, control) => h("label.field", h("span", label), control);
export const fields = (controls) => h(".fields", Object.entries(controls).map((labelled) => field(...labelled)));
export const tickBox = (label, name) => h("label.check", h("input", { type: "checkbox", name }), label);
export const muted = (...children) => h("span.muted", children);
export const swatch = (colour, shape = "line") => h(`span.swatch.${shape}`, { style: { color: colour } });
export const card = (title, tools, ...body) => h("section.card", h("header", h("h2", title), tools), body);
/** What a page says when it has nothing to show. */
export const emptyState = (title, ...content) => h("section.card.empty", h("h2", title), content);
export const step = (words, command) => [h("p", words), h("pre", command)];

/** A menu. `named` has labels by their values, and each of `plain` is its own label. */
export function select(named, plain = [], attributes = {}) {
  const options = Object.entries(named).map(([value, label]) => new Option(label, value));
  return h("select", attributes, options, plain.map((value) => new Option(value, value)));
}

/** A group of buttons, of which one is pressed at a time. */
export function switcher(label, choices, chosen, onchange) {
  const buttons = Object.entries(choices).map(([value, words]) => {
    const onclick = ({ currentTarget }) => {
      for (const each of buttons) each.ariaPressed = each === currentTarget;
      onchange(value);
    };
    return h("button", { onclick, "aria-pressed": value === chosen }, words);
  });
  return h(".switcher", { role: "group", "aria-label": label }, buttons);
}

/** Let the mouse or the keyboard choose one of a list's children. The list is one stop for the Tab key. */
export function choosable(list, chosen, onchoose) {
  const items = [...list.children];
  const mark = (at) => {
    items.forEach((item, place) => {
      item.ariaCurrent = place === at;
      item.tabIndex = place === Math.max(at, 0) ? 0 : -1;
    });
  };
  items.forEach((item, at) => {
    item.classList.add("choice");
    item.onclick = ({ target }) => {
      if (target.closest("a, button")) return;
      mark(at);
      onchoose(at);
    };
    item.onkeydown = (event) => {
      const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: items.length - 1, Enter: at }[event.key];
      if (event.target !== item || !items[to]) return;
      event.preventDefault();
      items[to].focus();
      items[to].click();
    };
  });
  mark(chosen);
  return list;
}

/** Labels and values; those without a value are left out. */
export function facts(entries) {
  const given = entries.filter(([, value]) => value != null && value !== "" && value !== false);
  return h("dl.facts", given.map(([label, value]) => [h("dt", text(label)), h("dd", [value])]));
}

/** A message from the server in the console's words, with what it quotes in backticks set as a command. */
export const prose = (message, option) =>
  inConsoleWords(message, option)
    .split("`")
    .map((part, at) => (at % 2 ? h("code", part) : part));

export const failure = ({ message, option }) =>
  h(".notice.error", { role: "alert" }, h("b", "error: "), prose(message, option));
export const warning = (message) => h(".notice.warning", h("b", "warning: "), prose(message));
export const toastFailure = (error) => toast(failure(error));
export const working = (doing) => h("p.working", { role: "status" }, doing);

/** Fill an element with the result of `build`, or with its error. Only the latest call for an element counts. */
export async function load(element, build) {
  const turn = (element.turn = Symbol());
  const current = () => element.turn === turn;
  element.ariaBusy = true;
  const content = await build(current).catch(failure);
  if (!current()) return;
  fill(element, content);
  element.ariaBusy = false;
}

export function toast(...message) {
  const note = h("p", message);
  fill(document.getElementById("toast"), note);
  setTimeout(() => note.remove(), 5000);
}

function openDialog(title, ...content) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, h("h2", text(title)), content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

const closeButton = (label) => button(label, ({ target }) => target.closest("dialog").close());

/** A dialog with nothing to decide. */
export const tell = (title, ...content) => openDialog(title, content, h("footer", closeButton("Close")));

/**
 * A form that stays open, with the error, until `submit(typed, signal)` succeeds. `typed` has the values of the named
 * controls. Gives the result, or undefined if cancelled. Closing it during `submit` aborts the signal, and still gives
 * the result, so that the page shows what was done.
 */
export async function ask(title, verb, content, submit) {
  const [problem, confirm] = [h("div"), h("button.primary", { type: "submit" }, verb)];
  const closing = new AbortController();
  let running;
  const onsubmit = async ({ target }) => {
    confirm.disabled = true;
    try {
      await (running = submit(Object.fromEntries(new FormData(target)), closing.signal));
      dialog.close();
    } catch (error) {
      dialog.open ? fill(problem, failure(error)) : toastFailure(error);
      confirm.disabled = false;
    }
  };
  const buttons = h("footer", closeButton("Cancel"), confirm);
  const dialog = openDialog(title, h("form.stack", { onsubmit, autocomplete: "off" }, content, problem, buttons));
  await new Promise((resolve) => dialog.addEventListener("close", resolve));
  closing.abort();
  return running?.catch(() => undefined);
}
