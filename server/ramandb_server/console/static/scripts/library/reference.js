// One reference: its spectrum, what is known of it, and its substance's history.

import { call, referenceScan } from "../api.js";
import { curateButton, editMany, eventTable, merge, rename, restore, retire, setGroup, undo } from "../curation.js";
import { button, card, facts, fill, h, load, muted, text } from "../dom.js";
import { Overlay } from "../overlay.js";
import { count, moment, range, SHIFT, substanceName, useTag } from "../words.js";

export class ReferenceView {
  id = null;

  /** `onchange` is called after a change to the library, and `findBy(key, value)` on a click on a metadata value. */
  constructor(onchange, findBy) {
    Object.assign(this, { onchange, findBy });
    this.overlay = new Overlay("medium", "raw");
    this.title = h("span");
    this.problem = h("div");
    this.about = h(".padded");
    this.actions = h("footer.tools");
    this.history = h(".history");
    this.body = h(
      ".stack",
      { hidden: true },
      card(this.title, this.overlay.tools, this.overlay.element, this.about, this.actions),
      card("History of the substance", null, this.history),
    );
    this.element = h("div", this.problem, this.body);
  }

  show(id) {
    this.id = id ?? null;
    load(this.problem, async (current) => {
      let reference, substance;
      try {
        if (!this.id) return;
        reference = await call("GetReference", { id });
        substance = await call("GetSubstance", { name: reference.name }).catch((error) => {
          if (error.kind !== "NotFound") throw error;
          return { references: 0, times_seen: 0, aliases: [], dropped: true }; // undoing it freed its name
        });
      } finally {
        if (current()) this.body.hidden = !substance;
      }
      if (current()) this.#draw(reference, substance);
    });
  }

  #draw(reference, substance) {
    const { id, name, provisional, retired, spectrum, instrument, laser_nm, metadata } = reference;
    const findable = (key, value) =>
      `${key}${value}`.includes(";") || key.includes("=")
        ? text(value)
        : button(text(value), () => this.findBy(key, value), "link");
    const [low, high] = [Math.min, Math.max].map((end) => spectrum.x.reduce((a, b) => end(a, b)));
    fill(this.title, substanceName(reference), useTag(reference));
    this.overlay.show({ scan: referenceScan(id), name: `reference ${id}` });
    const span = range({ low, high }, spectrum.unit === "cm-1" ? SHIFT : spectrum.unit);
    const seen = count(substance.times_seen, "streamed scan");
    const about = [
      ["Substance", `${count(substance.references, "reference")} in use, seen in ${seen}`],
      ["Also called", substance.aliases.length > 0 && text(substance.aliases.join(", "))],
      ["Group", substance.group && text(substance.group)],
      ["Added", [moment(reference.time), " by ", text(reference.actor), muted(`, position ${reference.position}`)]],
      ["Axis", `${count(spectrum.x.length, "point")}, ${span}`],
      ["instrument", instrument && findable("instrument", instrument)],
      ["laser_nm", laser_nm && findable("laser_nm", String(Number(laser_nm.toPrecision(6))))],
      ...Object.entries(metadata).map(([key, value]) => [key, findable(key, value)]),
    ];
    fill(this.about, facts(about));
    const action = (label, change, kind) => curateButton(label, async () => (await change()) && this.onchange(), kind);
    fill(
      this.actions,
      h("a.button", { href: `#identify?reference=${id}` }, "Open in Identify"),
      !substance.dropped && [
        action(provisional ? "Name…" : "Rename…", () => rename(name, provisional)),
        action("Merge…", () => merge(name)),
        action("Group…", () => setGroup(name, substance.group)),
      ],
      action("Edit…", () => editMany([reference])),
      retired ? action("Restore…", () => restore(name, id)) : action("Retire…", () => retire(name, [id])),
    );
    load(this.history, async () => {
      if (substance.dropped)
        return h("p.padded.muted", "All its references were undone. Restoring one brings it back.");
      const events = (await call("History", { substance: name })).reverse();
      return eventTable(events, (position) => action("Undo…", () => undo(position), "link"));
    });
  }
}
