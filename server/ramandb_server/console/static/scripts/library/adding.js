// Add dropped files to the library.

import { ask, openDialog } from "../dialogs.js";
import { button, failure, field, h, prose, text, toast } from "../dom.js";
import { inBatches, readFiles, readingOptions } from "../files.js";
import { refresh } from "../session.js";
import { signature } from "../teaching.js";
import { count } from "../words.js";

const NOTES_SHOWN = 200;

export async function addFiles(files) {
  const options = readingOptions(() => {});
  const name = h("input", { placeholder: "from each file's header or name" });
  const progress = h("p.muted", { role: "status" });
  const content = [
    field("Substance", name),
    h("details", h("summary", "Reading options"), options.element),
    signature(),
    progress,
  ];

  async function add() {
    progress.textContent = "Reading…";
    const named = name.value.trim() ? { substance: name.value.trim() } : {};
    const { scans, errors } = await readFiles(files, { ...options.values(), ...named }, () => progress.isConnected);
    const additions = [];
    try {
      if (!scans.length && errors.length === 1) throw errors[0];
      if (!progress.isConnected) return;
      for await (const replies of inBatches("Add", scans)) {
        additions.push(...replies);
        progress.textContent = `${additions.length} of ${count(scans.length, "spectrum", "spectra")} done`;
        if (!progress.isConnected) break;
      }
    } finally {
      if (!additions.length) progress.textContent = "";
    }
    return { scans, errors, additions };
  }

  const result = await ask(
    `Add ${files.length === 1 ? files[0].name : count(files.length, "file")} to the library`,
    "Add",
    content,
    add,
  );
  await refresh();
  if (!result) return;
  const { scans, errors, additions } = result;
  const counted = (outcome) => additions.filter((addition) => addition.outcome === outcome).length;
  const failed = counted("failed") + errors.length;
  const summary = [
    `Added ${count(counted("added"), "reference")}`,
    counted("duplicate") && `${counted("duplicate")} already there`,
    failed && `${failed} failed`,
  ]
    .filter(Boolean)
    .join(", ");
  const notes = additions.flatMap(({ outcome, note }, at) => {
    if (!note) return [];
    return outcome === "failed"
      ? failure(new Error(`${scans[at].label}: ${note}`))
      : h(".notice.warning", text(scans[at].label), ": ", prose(note));
  });
  if (!errors.length && !notes.length) return toast(summary);
  const dialog = openDialog(
    summary,
    h(".stack.scroll", [...errors.map(failure), ...notes].slice(0, NOTES_SHOWN)),
    h(
      "footer",
      button("Close", () => dialog.close()),
    ),
  );
}
