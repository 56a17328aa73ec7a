// Library: find references by name or metadata, a page at a time.

import { call } from "../api.js";
import { SUBSTANCE } from "../columns.js";
import { button, field, h, load, muted, text } from "../dom.js";
import { emptyLibrary } from "../empty.js";
import { filePicker } from "../files.js";
import { mayTeach, session } from "../session.js";
import { Table } from "../table.js";
import { editMany, teachButton, undo } from "../teaching.js";
import { count, substanceName, whole } from "../words.js";
import { addFiles } from "./adding.js";
import { audit } from "./audit.js";
import { publicLibraryButton } from "./public.js";
import { ReferenceView } from "./reference.js";

const PAGE = 50; // references
const MAX_PAGE = 200; // the server gives no more at once
const TYPING_MS = 150; // a pause this long starts the search

/** "origin=simulated; laser_nm=785" as {origin: "simulated", laser_nm: "785"}. */
function conditions(typed) {
  return Object.fromEntries(
    typed
      .split(";")
      .filter((pair) => pair.trim())
      .map((pair) => {
        const [key, ...value] = pair.split("=");
        if (!value.length || !key.trim())
          throw new Error(`metadata takes KEY=VALUE, not '${pair.trim()}'; put ; between several`);
        return [key.trim(), value.join("=").trim()];
      }),
  );
}

const source = ({ instrument, metadata }) => metadata.specimen ?? instrument ?? metadata.file ?? metadata.library ?? "";
const COLUMNS = [
  { heading: "#Ref.", value: ({ id }) => id },
  { ...SUBSTANCE, show: (reference) => [substanceName(reference), reference.retired && h("span.tag", "retired")] },
  { heading: "Source", show: (reference) => muted(text(source(reference))) },
  { heading: "#Laser", show: ({ laser_nm }) => laser_nm?.toFixed(0) },
];
const CSV = {
  ...Object.fromEntries(
    ["id", "name", "provisional", "retired", "instrument", "laser_nm"].map((key) => [key, (each) => each[key]]),
  ),
  source,
  metadata: ({ metadata }) =>
    Object.entries(metadata)
      .map((pair) => pair.join("="))
      .join("; "),
};

export function libraryPage() {
  let trail = [0]; // where each page so far began
  let typing;
  let known = null;
  let matching = 0;
  const view = new ReferenceView(() => list(), findBy);
  const find = () => {
    trail = [0];
    list(true);
  };
  const oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(find, TYPING_MS);
  };
  const name = h("input", { type: "search", placeholder: "any part of a name, alias or group", oninput });
  const where = h("input", {
    type: "search",
    placeholder: "key=value; key=value",
    oninput: () => /^$|=/.test(where.value) && oninput(),
    onchange: oninput,
  });
  const retired = h("input", { type: "checkbox", onchange: find });
  const [rows, position] = [h("div"), muted()];
  const [previous, next] = [h("button", { onclick: () => turn(trail.slice(0, -1)) }, "Previous"), h("button", "Next")];
  const table = new Table("references", COLUMNS, {
    onchoose: ({ id }) => view.show(id),
    csv: CSV,
    all: allFound,
    tools: [position, previous, next],
  });
  const [picker, folderPicker] = [filePicker(drop), filePicker(drop, { folder: true })];
  const adders = () => [
    teachButton("Add references…", () => picker.click()),
    " ",
    teachButton("Add a folder…", () => folderPicker.click()),
  ];
  const redraw = () => {
    view.show(view.id);
    list();
  };
  const undoLast = async () => mayTeach() && (await undo()) && redraw();
  const editAll = teachButton("Edit all found…", async () => (await editMany(matching, allIds)) && redraw());
  const tools = h(
    ".tools",
    adders(),
    publicLibraryButton(),
    editAll,
    button("Audit…", () => audit(redraw)),
    teachButton("Undo…", undoLast),
  );
  const search = h(
    ".search",
    { role: "search" },
    field("Name", name),
    field("Metadata", where),
    h("label.check", retired, "Include retired"),
  );
  const full = h(
    ".stack",
    { hidden: true },
    tools,
    search,
    h(".columns.library", h("section.card", rows), view.element),
  );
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

  const query = () => ({ name: name.value, where: conditions(where.value), retired: retired.checked });

  async function allFound(after = 0) {
    const { references, next_after } = await call("ListReferences", { ...query(), after, limit: MAX_PAGE });
    return [...references, ...(next_after ? await allFound(next_after) : [])];
  }

  const allIds = async () => (await allFound()).map(({ id }) => id);

  function list(showFirst = false) {
    known = session.status.references;
    return load(rows, async (current) => {
      previous.disabled = next.disabled = true;
      const ask = async () => call("ListReferences", { ...query(), after: trail.at(-1), limit: PAGE });
      const [{ references, next_after, total }, ever] = await Promise.all([
        ask(),
        known || call("ListReferences", { retired: true, limit: 1 }).then(({ total }) => total),
      ]).catch((error) => {
        if (current()) [full.hidden, position.textContent] = [false, ""];
        throw error;
      });
      if (!current()) return;
      [empty.hidden, full.hidden] = [ever > 0, !ever];
      [matching, editAll.disabled] = [total, !total || !mayTeach()];
      const first = (trail.length - 1) * PAGE;
      position.textContent =
        references.length < total
          ? `${whole(first + 1)} to ${whole(first + references.length)} of ${whole(total)}`
          : count(total, "reference");
      [previous.disabled, next.disabled, next.onclick] = [
        trail.length === 1,
        !next_after,
        () => turn([...trail, next_after]),
      ];
      if (showFirst || !view.id) view.show(references[0]?.id);
      if (!references.length)
        return h(
          "p.padded.muted",
          "No reference fits. A name may be given in part, but a metadata value must be whole.",
        );
      const chosen = references.findIndex(({ id }) => id === view.id);
      return table.show(references, chosen).element;
    });
  }

  async function drop(files) {
    await addFiles(files);
    list();
  }

  function enter(parameters) {
    if (parameters.has("reference")) view.show(Number(parameters.get("reference")));
    list();
  }

  const update = () => known !== session.status.references && !table.body.contains(document.activeElement) && list();
  const element = h("div", h("h1.unseen", "Library"), picker, folderPicker, empty, full);
  return { element, enter, update, drop: mayTeach() ? drop : null, keys: { "/": () => name.focus(), z: undoLast } };
}
