// What became of the spectra that were added.

import { tell } from "../dialogs.js";
import { failure, h, prose, text, toast, warning } from "../dom.js";
import { count, whole } from "../words.js";

const NOTICES_SHOWN = 200;

/** The server's advice names the command line's options, which are choices in the dialog here. */
const inConsoleWords = (advice) =>
  advice.replace(/use --name-from (.*)$/, (_, ways) => {
    return `take names from ${ways.replace(/--(name-from )?/g, "").replace(/^'/, "the pattern '")} instead`;
  });

export class Tally {
  outcomes = new Map();
  names = new Map();
  notes = [];
  warnings = [];
  errors = [];

  add(reply) {
    for (const part of ["outcomes", "names"])
      for (const [key, number] of reply[part]) this[part].set(key, (this[part].get(key) ?? 0) + number);
    this.notes.push(...reply.notes);
    if (!this.warnings.length) this.warnings = reply.warnings;
    return this;
  }

  summary(verb) {
    const [added, there, failed] = ["added", "duplicate", "failed"].map((outcome) => this.outcomes.get(outcome) ?? 0);
    const failures = failed + this.errors.length;
    return [
      `${verb} ${count(added, "reference")}`,
      there && `${whole(there)} already there`,
      failures && `${failures} failed`,
    ]
      .filter(Boolean)
      .join(", ");
  }

  notices() {
    const notes = this.notes.map(({ label, outcome, note }) =>
      outcome === "failed"
        ? failure(new Error(`${label}: ${note}`))
        : h(".notice.warning", text(label), ": ", prose(note)),
    );
    return [...this.warnings.map(inConsoleWords).map(warning), ...this.errors.map(failure), ...notes].slice(
      0,
      NOTICES_SHOWN,
    );
  }

  show() {
    const notices = this.notices();
    if (!notices.length) return toast(this.summary("Added"));
    const undoing = this.warnings.length > 0 && h("p", "“Undo…” on the Library page takes this back.");
    tell(this.summary("Added"), h(".stack.scroll", notices), undoing);
  }
}
