// One scan's verdict, hits and overlay, and what can be done with it next.

import { analyse, regionMessage } from "../api.js";
import { button, card, fill, h, load, switcher, text, working } from "../dom.js";
import { Overlay } from "../overlay.js";
import { SHIFT } from "../words.js";
import { peaksPanel } from "./peaks.js";
import { openReport } from "./report.js";
import { unmixPanel } from "./unmix.js";
import { evidence, hitTable, verdictBanner } from "./verdict.js";

const HITS = 8;

export class Answer {
  batch = null;
  region = null;
  found = null;
  panels = {};

  /** `onregion` hears of each new search region, and `onrejected` of each reason that a scan is unusable for. */
  constructor(onregion = () => {}, onrejected = () => {}) {
    Object.assign(this, { onregion, onrejected });
    this.overlay = new Overlay("tall");
    this.banner = h("div", working("Identifying…"));
    this.title = h("span");
    this.side = h(".stack");
    this.analyses = h(".stack");
    const chooseDrag = (mode) => (this.overlay.plot.ondrag = mode === "search" ? (ends) => this.#search(ends) : null);
    const drag = switcher("Dragging", { zoom: "Drag to zoom", search: "Drag to search" }, "zoom", chooseDrag);
    const picture = card(this.title, [drag, this.overlay.tools], this.overlay.element, this.#regionForm());
    this.body = h(".columns.answer", { hidden: true }, picture, this.side);
    this.element = h(".stack", this.banner, this.body, this.analyses);
  }

  show(scan) {
    this.scan = scan;
    this.found = null;
    this.panels = {};
    fill(this.analyses);
    load(this.banner, async (current) => {
      const regions = this.region ? [regionMessage(this.region)] : [];
      const found = await analyse("Identify", scan, { k: HITS, regions }).catch((error) => {
        if (current()) fill(this.side);
        throw error;
      });
      if (!current()) return;
      this.found = found;
      if (found.verdict === "rejected") this.onrejected(found.reason);
      const lay = (hit) => this.overlay.show({ scan, name: scan.label, hit, found, region: this.region });
      const hits = found.hits.length > 0 && card("Hits", null, hitTable(found.hits, { chosen: 0, onchoose: lay }));
      fill(this.side, hits, card("Evidence", null, h(".padded", evidence(found))));
      fill(this.title, this.batch ? text(scan.label) : "Overlay");
      this.body.hidden = false;
      await lay(found.hits[0]);
      const analyses = found.quality && [
        button("Unmix", () => this.unmix()),
        button("Fit peaks", () => this.fitPeaks()),
      ];
      return verdictBanner(
        found,
        h(
          ".tools",
          analyses,
          button("Report", () => this.report()),
        ),
      );
    });
  }

  unmix() {
    this.#open("unmix", unmixPanel);
  }

  fitPeaks() {
    this.#open("peaks", peaksPanel);
  }

  report() {
    if (this.found) openReport(this);
  }

  #open(name, build) {
    if (!this.found) return;
    const { element } = (this.panels[name] ??= build(this.scan, this.region));
    if (!element.isConnected) this.analyses.append(element);
    element.scrollIntoView({ behavior: "smooth", block: "start" });
  }

  #regionForm() {
    const end = (label) => h("input", { type: "number", step: "any", required: true, "aria-label": label });
    this.ends = [end("Lowest shift"), end("Highest shift")];
    this.clear = button("Whole range", () => this.#search(null));
    this.clear.hidden = true;
    const onsubmit = (event) => {
      event.preventDefault();
      this.#search(this.ends.map((input) => input.valueAsNumber));
    };
    const submit = h("button", { type: "submit" }, "Search");
    return h(
      "form.region",
      { onsubmit },
      "Search only from",
      this.ends[0],
      "to",
      this.ends[1],
      SHIFT,
      submit,
      this.clear,
    );
  }

  #search(ends) {
    this.region = ends && ends.map(Math.round).sort((a, b) => a - b);
    this.ends.forEach((input, at) => (input.value = this.region?.[at] ?? ""));
    this.clear.hidden = !this.region;
    this.show(this.scan);
    this.onregion(this.region);
  }
}
