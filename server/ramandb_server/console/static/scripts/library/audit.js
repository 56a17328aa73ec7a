// The audit: what may be wrong in the library, each with its mend.

import { call } from "../api.js";
import { tell } from "../dialogs.js";
import { h, load, muted, table, text, working } from "../dom.js";
import { merge, move, retire, teachButton } from "../teaching.js";
import { count, whole } from "../words.js";

const FINDINGS_SHOWN = 500;
const MENDS = {
  edit: ["Move…", ({ reference_id, other }) => move(reference_id, other)],
  merge: ["Merge…", ({ name, other }) => merge(name, other)],
  retire: ["Retire…", ({ name, reference_id }) => retire(name, [reference_id])],
};

export function audit(onchange) {
  const list = h(".scroll", working("Comparing each reference with the rest…"));
  const dialog = tell("Audit", list);

  function row(finding) {
    const { fault, name, reference_id, reason } = finding;
    const [label, mend] = MENDS[finding.remedy[0]];
    const action = teachButton(label, async () => {
      if (!(await mend(finding))) return;
      action.replaceWith(muted("done"));
      onchange();
    });
    const link =
      reference_id &&
      h("a", { href: `#library?reference=${reference_id}`, onclick: () => dialog.close() }, reference_id);
    return [fault, text(name), link, text(reason), action];
  }

  load(list, async () => {
    const findings = (await call("Audit")).flatMap((reply) => reply.findings);
    if (!findings.length) return h("p", "No mislabelled reference, synonym or poor scan was found.");
    const rest = findings.length > FINDINGS_SHOWN ? `; these are the first ${whole(FINDINGS_SHOWN)}` : "";
    const rows = findings.slice(0, FINDINGS_SHOWN).map(row);
    return [
      h("p.muted", count(findings.length, "finding"), rest),
      table(["Fault", "Substance", "#Ref.", "Why", "Mend"], rows),
    ];
  });
}
