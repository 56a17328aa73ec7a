// Modal dialogs.

import { button, facts, failure, fill, h, text } from "./dom.js";

export function openDialog(title, ...content) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, h("h2", text(title)), content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** A dialog with nothing to decide. */
export function tell(title, ...content) {
  const close = button("Close", () => dialog.close());
  const dialog = openDialog(title, content, h("footer", close));
  return dialog;
}

/** A form that stays open, with the error, until `submit` succeeds. Gives its result, or undefined if cancelled. */
export function ask(title, verb, content, submit) {
  return new Promise((resolve) => {
    const problem = h("div");
    const confirm = h("button.primary", { type: "submit" }, verb);
    const onsubmit = async (event) => {
      event.preventDefault();
      confirm.disabled = true;
      try {
        resolve(await submit());
        dialog.close();
      } catch (error) {
        fill(problem, failure(error));
        confirm.disabled = false;
      }
    };
    const buttons = h(
      "footer",
      button("Cancel", () => dialog.close()),
      confirm,
    );
    const dialog = openDialog(title, h("form.stack", { onsubmit }, content, problem, buttons));
    dialog.addEventListener("close", () => resolve(undefined));
  });
}

export function showKeys() {
  const keys = [
    ["1 to 6", "Identify, Live, Review, Library, Quality, Map"],
    ["↑ ↓", "Move through a list or a table"],
    ["+ − ← → 0", "On a plot: zoom, pan, show all"],
    ["← ↑ → ↓", "On a map: move to the next spectrum"],
    ["o", "Identify, Quality, Map: open files"],
    ["u f p", "Identify: unmix, fit peaks, report"],
    ["n m r", "Review: name, merge, retire"],
    ["/ z", "Library: find, undo"],
    ["Esc", "Close a dialog or the report"],
  ];
  tell("Keys", facts(keys));
}
