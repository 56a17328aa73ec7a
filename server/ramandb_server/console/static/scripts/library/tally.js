// What became of the spectra that were added.

import { tell } from "../dialogs.js";
import { failure, h, prose, text, toast, warning } from "../dom.js";
import { count, whole } from "../words.js";

const NOTICES_SHOWN = 200;

export class Tally {
  outcomes = new Map();
  names = new Map();
  notes = [];
  warnings = [];
  errors = [];

  /** `additions` are replies of Add, each with its `source` if it has one. */
  add({ additions, warnings = [] }) {
    const countIn = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1);
    for (const { outcome, name, note, source } of additions) {
      countIn(this.outcomes, outcome);
      if (outcome === "added") countIn(this.names, name);
      if (note && this.notes.length < NOTICES_SHOWN) this.notes.push({ label: source ?? name, outcome, note });
    }
    if (!this.warnings.length) this.warnings = warnings;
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
    return [...this.warnings.map(warning), ...this.errors.map(failure), ...notes].slice(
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
