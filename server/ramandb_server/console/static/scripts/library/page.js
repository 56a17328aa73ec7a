// Library: find references by name or metadata, a page at a time, and audit them.

import { call, hasRole, listAll, session } from "../api.js";
import { curateButton, editMany, merge, move, retire, undo } from "../curation.js";
import { button, field, h, load, muted, tell, text, working } from "../dom.js";
import { filePicker } from "../files.js";
import { column, SUBSTANCE, Table, table } from "../table.js";
import { conditions, count, libraryLink, substanceName, useTag, whole } from "../words.js";
import { addFiles, emptyLibrary, publicLibraryButton } from "./adding.js";
import { referenceView } from "./reference.js";

const PAGE = 50; // references
const MAX_PAGE = 200; // the server gives no more at once
const TYPING_MS = 150; // a pause this long starts the search
const NONE_FOUND = "No reference fits. A name may be given in part, but a metadata value must be whole.";

const source = ({ instrument, metadata }) => metadata.specimen ?? instrument ?? metadata.file ?? metadata.library ?? "";
const COLUMNS = [
  column("#Ref.", "id"),
  { ...SUBSTANCE, show: (reference) => [substanceName(reference), useTag(reference)] },
  { heading: "Source", show: (reference) => muted(text(source(reference))) },
  { heading: "#Laser", show: ({ laser_nm }) => laser_nm?.toFixed(0) },
];
const SAVED_COLUMNS = [
  ...["id", "name", "provisional", "retired", "instrument", "laser_nm"].map((key) => column(key, key)),
  { heading: "source", value: source },
  { heading: "metadata", value: ({ metadata }) => Object.entries(metadata).map((pair) => pair.join("=")).join("; ") },
];

export function libraryPage() {
  let trail = [0]; // where each page so far began
  let typing;
  let [known, searched] = [null, ""]; // the library's digest when it was last listed, and what was typed then
  const find = () => {
    if (searched === (searched = JSON.stringify([name.value, where.value, retired.checked]))) return;
    trail = [0];
    list(true);
  };
  const oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(find, TYPING_MS);
  };
  const name = h("input", { type: "search", placeholder: "any part of a name, alias or group", oninput });
  const onPair = () => /^$|=/.test(where.value) && oninput();
  const where = h("input", { type: "search", placeholder: "key=value; key=value", oninput: onPair, onchange: find });
  const retired = h("input", { type: "checkbox", onchange: find });
  const query = () => ({ name: name.value, where: conditions(where.value), retired: retired.checked });
  const allFound = () => listAll("ListReferences", "references", { ...query(), limit: MAX_PAGE });
  const [rows, position] = [h("div"), muted()];
  const previous = button("Previous", () => turn(trail.slice(0, -1)));
  const next = button("Next");
  const table = new Table("references", COLUMNS, {
    onchoose: ({ id }) => view.show(id),
    saved: SAVED_COLUMNS,
    all: allFound,
    tools: [position, previous, next],
  });
  const drop = (files) => addFiles(files).then(() => list());
  const [picker, folderPicker] = [filePicker(drop), filePicker(drop, { folder: true })];
  const adders = () => [
    curateButton("Add references…", () => picker.click()),
    " ",
    curateButton("Add a folder…", () => folderPicker.click()),
  ];
  const redraw = () => {
    view.show(view.id);
    return list();
  };
  const view = referenceView(redraw, findBy);
  const undoLast = async () => hasRole("curator") && (await undo()) && redraw();
  const editAll = curateButton("Edit all found…", async () => (await editMany(await allFound())) && redraw());
  const auditAll = button("Audit…", () => audit(redraw));
  const tools = h(".tools", adders(), publicLibraryButton(), editAll, auditAll, curateButton("Undo…", undoLast));
  const filters = [field("Name", name), field("Metadata", where), h("label.check", retired, "Include retired")];
  const panes = h(".columns.library", h("section.card", rows), view.element);
  const full = h(".stack", { hidden: true }, tools, h(".search", { role: "search" }, filters), panes);
  const empty = emptyLibrary(["Drop their files, or a pack, on this page.", h("span.own-line", adders())]);
  empty.hidden = true;

  function findBy(key, value) {
    [name.value, where.value] = ["", `${key}=${value}`];
    find();
  }

  function turn(to) {
    trail = to;
    table.scroll.scrollTop = 0;
    list(true);
  }

  function list(showFirst = false) {
    known = session.status.digest;
    return load(rows, async (current) => {
      previous.disabled = next.disabled = true;
      const ask = async () => call("ListReferences", { ...query(), after: trail.at(-1), limit: PAGE });
      const [{ references, next_after, total }, ever] = await Promise.all([
        ask(),
        session.status.references || call("ListReferences", { retired: true, limit: 1 }).then(({ total }) => total),
      ]).catch((error) => {
        if (current()) full.hidden = false;
        throw error;
      });
      if (!current()) return;
      [empty.hidden, full.hidden] = [ever > 0, !ever];
      editAll.disabled = !total || !hasRole("curator");
      const first = (trail.length - 1) * PAGE;
      const part = `${whole(first + 1)} to ${whole(first + references.length)} of ${whole(total)}`;
      position.textContent = references.length < total ? part : count(total, "reference");
      previous.disabled = trail.length === 1;
      next.disabled = !next_after;
      next.onclick = () => turn([...trail, next_after]);
      if (showFirst || !view.id) view.show(references[0]?.id);
      if (!references.length) return h("p.padded.muted", NONE_FOUND);
      const chosen = references.findIndex(({ id }) => id === view.id);
      return table.show(references, chosen).element;
    });
  }

  function enter(parameters) {
    view.show(parameters.has("reference") ? Number(parameters.get("reference")) : view.id);
    list();
  }

  async function update() {
    if (known === session.status.digest || document.querySelector("dialog[open]")) return;
    const focused = table.body.contains(document.activeElement);
    await redraw();
    if (focused) table.body.querySelector("[aria-current=true]")?.focus();
  }

  const element = h("div", h("h1.unseen", "Library"), picker, folderPicker, empty, full);
  const keys = { "/": () => name.focus(), z: undoLast };
  return { element, enter, update, drop: hasRole("curator") ? drop : null, keys };
}

// For the command that mends a finding of the audit: the label of its button, and the change.
const MENDS = {
  edit: ["Move…", ({ reference_id, other }) => move(reference_id, other)],
  merge: ["Merge…", ({ name, other }) => merge(name, other)],
  retire: ["Retire…", ({ name, reference_id }) => retire(name, [reference_id])],
};

function audit(onchange) {
  const list = h("div", working("Comparing each reference with the rest…"));
  const dialog = tell("Audit", list);
  const mended = new Set();

  function mendButton(finding) {
    const [label, mend] = MENDS[finding.remedy[0]];
    const action = curateButton(label, async () => {
      if (!(await mend(finding))) return;
      mended.add(finding);
      action.replaceWith(muted("done"));
      onchange();
    });
    return mended.has(finding) ? muted("done") : action;
  }

  const link = (id) => Object.assign(libraryLink(id, id), { onclick: () => dialog.close() });
  const columns = [
    column("Fault", "fault"),
    column("Substance", "name"),
    column("#Ref.", "reference_id", link),
    column("Why", "reason"),
    { heading: "Mend", show: mendButton },
  ];

  load(list, async () => {
    const findings = (await call("Audit")).flatMap((reply) => reply.findings);
    if (!findings.length) return h("p", "No mislabelled reference, synonym or poor scan was found.");
    return [h("p.muted", count(findings.length, "finding")), table("audit", columns, findings)];
  });
}
