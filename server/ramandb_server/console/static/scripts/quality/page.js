// Quality: dropped scans are checked against a substance, or measured with a model.

import { session } from "../api.js";
import { button, failure, fill, h, load, muted, switcher, working } from "../dom.js";
import { filePicker, readFiles, readingOptions } from "../files.js";
import { count } from "../words.js";
import { amountsTask } from "./amounts.js";
import { checkTask } from "./check.js";

// A task is {form, needs, ready(), idle(), run(scans, current), nextFiles(), stale()}. Its `form` calls back when an answer would change.
export function qualityPage() {
  let files = [];
  const tasks = { check: checkTask(again), amounts: amountsTask(again) };
  let task = tasks.check;
  const [picker, options] = [filePicker(drop), readingOptions(again)];
  const [form, results] = [h("div", task.form), h(".stack")];
  const choose = (name) => {
    fill(form, (task = tasks[name]).form);
    files = [];
    again();
  };
  const header = h(
    "header",
    switcher("Question", { check: "Pass or fail", amounts: "Amounts" }, "check", choose),
    h("span", { style: { marginLeft: "auto" } }, muted("Drop files anywhere")),
    button("Open files…", () => picker.click(), "primary"),
    picker,
  );

  function drop(dropped) {
    files = dropped;
    options.nextFile();
    task.nextFiles?.();
    again();
  }

  function again() {
    fill(results, files.length > 0 && working("Working…")); // so that an old pass never shows beside a new name
    load(results, async (current) => {
      const idle = await task.idle();
      const waiting = files.length > 0 && h("p", { role: "status" }, `${count(files.length, "file")} waiting: ${task.needs}`);
      if (!files.length || !task.ready()) return [waiting, idle];
      const { scans, errors } = await readFiles(files, options.values(), current);
      errors.forEach(options.openFor);
      return [errors.map(failure), scans.length > 0 && (await task.run(scans, current))];
    });
  }

  let seen = null;
  async function update() {
    if (seen === (seen = session.status.position) || document.querySelector("dialog[open], .report")) return;
    if (await task.stale?.().catch(() => false)) again();
  }

  const element = h(".stack", h("section.card", header, h(".padded.stack", form, options.element)), results);
  return { element, enter: () => files.length || again(), update, drop, keys: { o: () => picker.click() } };
}
