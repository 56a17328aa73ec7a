// One reference: its spectrum, what is known of it, and its substance's history.

import { call, referenceScan } from "../api.js";
import { curateButton, editMany, eventTable, merge, rename, restore, retire, setGroup, undo } from "../curation.js";
import { button, card, facts, fill, h, load, muted, text } from "../dom.js";
import { Overlay } from "../overlay.js";
import { count, moment, span, substanceName, useTag } from "../words.js";

const DROPPED = "All its references were undone. Restoring one brings it back.";

/** `onchange` is called after a change to the library, and `findBy(key, value)` on a click on a metadata value. */
export function referenceView(onchange, findBy) {
  const overlay = new Overlay("medium", "raw");
  const [title, problem, about] = [h("span"), h("div"), h(".padded")];
  const [actions, history] = [h("footer.tools"), h(".history")];
  const picture = card(title, overlay.tools, overlay.element, about, actions);
  const body = h(".stack", { hidden: true }, picture, card("History of the substance", null, history));
  const view = { id: null, element: h("div", problem, body), show };

  function show(id) {
    view.id = id;
    load(problem, async (current) => {
      let reference, substance;
      try {
        if (!id) return;
        reference = await call("GetReference", { id });
        substance = await call("GetSubstance", { name: reference.name }).catch((error) => {
          if (error.kind !== "NotFound") throw error;
          return { references: 0, times_seen: 0, aliases: [], dropped: true }; // undoing it freed its name
        });
      } finally {
        if (current()) body.hidden = !substance;
      }
      if (current()) draw(reference, substance);
    });
  }

  function findable(key, value) {
    if (`${key}${value}`.includes(";") || key.includes("=")) return text(value);
    return button(text(value), () => findBy(key, value), "link");
  }

  function draw(reference, substance) {
    const { id, name, provisional, retired, spectrum, instrument, laser_nm, metadata } = reference;
    const ends = [Math.min, Math.max].map((end) => spectrum.x.reduce((a, b) => end(a, b)));
    fill(title, substanceName(reference), useTag(reference));
    overlay.show({ scan: referenceScan(id), name: `reference ${id}` });
    const seen = count(substance.times_seen, "streamed scan");
    const known = [
      ["Substance", `${count(substance.references, "reference")} in use, seen in ${seen}`],
      ["Also called", substance.aliases.length > 0 && text(substance.aliases.join(", "))],
      ["Group", substance.group && text(substance.group)],
      ["Added", [moment(reference.time), " by ", text(reference.actor), muted(`, position ${reference.position}`)]],
      ["Axis", `${count(spectrum.x.length, "point")}, ${span(ends, spectrum.unit)}`],
      ["instrument", instrument && findable("instrument", instrument)],
      ["laser_nm", laser_nm && findable("laser_nm", String(Number(laser_nm.toPrecision(6))))],
      ...Object.entries(metadata).map(([key, value]) => [key, findable(key, value)]),
    ];
    fill(about, facts(known));
    const action = (label, change, kind) => curateButton(label, async () => (await change()) && onchange(), kind);
    fill(
      actions,
      h("a.button", { href: `#identify?reference=${id}` }, "Open in Identify"),
      !substance.dropped && [
        action(provisional ? "Name…" : "Rename…", () => rename(name, provisional)),
        action("Merge…", () => merge(name)),
        action("Group…", () => setGroup(name, substance.group)),
      ],
      action("Edit…", () => editMany([reference])),
      retired ? action("Restore…", () => restore(name, id)) : action("Retire…", () => retire(name, [id])),
    );
    load(history, async () => {
      if (substance.dropped) return h("p.padded.muted", DROPPED);
      const events = (await call("History", { substance: name })).reverse();
      return eventTable(events, (position) => action("Undo…", () => undo(position), "link"));
    });
  }

  return view;
}
