// The audit: what may be wrong in the library, each with its mend.

import { call } from "../api.js";
import { tell } from "../dialogs.js";
import { h, load, muted, working } from "../dom.js";
import { table } from "../table.js";
import { merge, move, retire, teachButton } from "../teaching.js";
import { count } from "../words.js";

const MENDS = {
  edit: ["Move…", ({ reference_id, other }) => move(reference_id, other)],
  merge: ["Merge…", ({ name, other }) => merge(name, other)],
  retire: ["Retire…", ({ name, reference_id }) => retire(name, [reference_id])],
};

export function audit(onchange) {
  const list = h("div", working("Comparing each reference with the rest…"));
  const dialog = tell("Audit", list);

  const mended = new Set();

  function mendButton(finding) {
    const [label, mend] = MENDS[finding.remedy[0]];
    const action = teachButton(label, async () => {
      if (!(await mend(finding))) return;
      mended.add(finding);
      action.replaceWith(muted("done"));
      onchange();
    });
    return mended.has(finding) ? muted("done") : action;
  }

  const link = ({ reference_id }) =>
    reference_id && h("a", { href: `#library?reference=${reference_id}`, onclick: () => dialog.close() }, reference_id);
  const columns = [
    { heading: "Fault", value: ({ fault }) => fault },
    { heading: "Substance", value: ({ name }) => name },
    { heading: "#Ref.", value: ({ reference_id }) => reference_id, show: link },
    { heading: "Why", value: ({ reason }) => reason },
    { heading: "Mend", show: mendButton },
  ];

  load(list, async () => {
    const findings = (await call("Audit")).flatMap((reply) => reply.findings);
    if (!findings.length) return h("p", "No mislabelled reference, synonym or poor scan was found.");
    return [h("p.muted", count(findings.length, "finding")), table("audit", columns, findings)];
  });
}
