// Identify: files come in, and one scan of them is answered in full.

import { call, loggedScan, referenceScan, session } from "../api.js";
import { button, card, failure, fill, h, load, switcher, text, working } from "../dom.js";
import { dropZone, readFiles, readingOptions } from "../files.js";
import { emptyLibrary } from "../library/adding.js";
import { Overlay } from "../overlay.js";
import { count, SHIFT } from "../words.js";
import { peaksPanel, unmixPanel } from "./analyses.js";
import { Batch } from "./batch.js";
import { evidence, hitTable, openReport, verdictBanner } from "./report.js";

const ERRORS_SHOWN = 5; // more than these fold away
const HITS = 8;
const ABOUT =
  "A scan, a map, many files or a zip. Text, CSV, JCAMP-DX, SPC, WDF and other vendors' formats. " +
  "Nothing is written to the database.";

export function identifyPage() {
  let files = [];
  let answer = null;
  const options = readingOptions(() => files.length && read());
  const icon = h("img", { src: "static/icon.svg", alt: "", width: 44, height: 44 });
  const zone = dropZone([icon, h("h1", "Drop spectra here")], ABOUT, "Open files…", drop, options);
  const hint = h(".optional");
  const results = h(".stack");

  function begin(title) {
    answer?.batch?.stop();
    answer = null;
    zone.setTitle(title, "Drop another file anywhere");
  }

  function drop(dropped) {
    files = dropped;
    options.nextFile();
    read();
  }

  function read() {
    begin(files.length === 1 ? files[0].name : count(files.length, "file"));
    fill(results, working("Reading…"));
    load(results, async (current) => {
      const { scans, errors } = await readFiles(files, options.values(), current);
      if (!current()) return;
      errors.forEach(options.openFor);
      if (scans.length) answer = new Answer(scans, options.openFor);
      const rest = errors.splice(ERRORS_SHOWN);
      const folded = h("details", h("summary", count(rest.length, "more error")), h(".stack", rest.map(failure)));
      return [errors.map(failure), rest.length > 0 && folded, answer?.batch?.element, answer?.element];
    });
  }

  function enter(parameters) {
    update();
    const [position, reference] = ["position", "reference"].map((name) => Number(parameters.get(name)));
    if (!position && !reference) return;
    const scan = position ? loggedScan(position) : referenceScan(reference);
    history.replaceState(null, "", "#identify");
    files = [];
    begin(scan.label);
    load(results, async () => {
      const logged = position && (await call("ReadLog", { after: position - 1, limit: 1 })).events[0];
      return (answer = new Answer([Object.assign(scan, { check: logged?.observation?.check })])).element;
    });
  }

  function update() {
    const empty = !session.status.references;
    if (empty !== hint.hasChildNodes())
      fill(hint, empty && emptyLibrary([h("a", { href: "#library" }, "Add some on the Library page"), "."]));
    answer?.follow();
  }

  const keys = {
    ...zone.keys,
    u: () => answer?.open(unmixPanel),
    f: () => answer?.open(peaksPanel),
    p: () => answer?.found && openReport(answer),
  };
  return { element: h(".stack", zone.element, hint, results), enter, update, drop, keys };
}

/** One scan's verdict, hits and overlay, and what can be done with it next. Of several scans, a `batch` chooses one. */
class Answer {
  #answered = session.status.digest;
  #latest = null;
  region = null;
  overlay = new Overlay("tall");
  banner = h("div", working("Identifying…"));
  title = h("span");
  side = h(".stack");
  analyses = h(".stack");
  #regions = () => (this.region ? [{ low: this.region[0], high: this.region[1] }] : []);

  /** `onrejected` is called with the {message} of each rejection. */
  constructor(scans, onrejected) {
    this.onrejected = onrejected;
    const chooseDrag = (mode) => (this.overlay.plot.ondrag = mode === "search" ? (ends) => this.#search(ends) : null);
    const drag = switcher("Dragging", { zoom: "Drag to zoom", search: "Drag to search" }, "zoom", chooseDrag);
    const picture = card(this.title, [drag, this.overlay.tools], this.overlay.element, this.#regionForm());
    this.body = h(".columns.answer", { hidden: true }, picture, this.side);
    this.element = h(".stack", this.banner, this.body, this.analyses);
    this.show(scans[0]);
    this.batch = scans.length > 1 ? new Batch(scans, (scan) => this.show(scan), this.element) : null;
  }

  /** Ask again once the library has changed, and has then stood still for a moment. */
  follow() {
    const [{ digest }, still] = [session.status, this.#latest === session.status.digest];
    this.#latest = digest;
    if (still && this.#answered !== digest && !document.querySelector(".report")) this.#search(this.region);
  }

  show(scan) {
    if (scan !== this.scan) {
      this.panels = new Map(); // by the function that built each
      fill(this.analyses);
    }
    [this.scan, this.found] = [scan, null];
    load(this.banner, async (current) => {
      const found = await call("Identify", { spectrum: scan, k: HITS, regions: this.#regions() }).catch((error) => {
        if (current()) fill(this.side);
        throw error;
      });
      if (!current()) return;
      if (found.verdict === "rejected") this.onrejected?.({ message: found.reason });
      const lay = (hit) => this.overlay.show({ scan, name: scan.label, hit, found, region: this.region });
      const hits = found.hits.length > 0 && card("Hits", null, hitTable(found.hits, { chosen: 0, onchoose: lay }));
      fill(this.side, hits, card("Evidence", null, h(".padded", evidence(found))));
      fill(this.title, this.batch ? text(scan.label) : "Overlay");
      this.body.hidden = false;
      await lay(found.hits[0]);
      if (current()) this.found = found;
      const analyses = (found.quality || this.region) && [
        button("Unmix", () => this.open(unmixPanel)),
        button("Fit peaks", () => this.open(peaksPanel)),
      ];
      const tools = h(".tools", analyses, button("Report", () => this.found && openReport(this)));
      return verdictBanner(found, tools, scan.check);
    });
  }

  /** Show the analysis that `build` makes, which runs once for each scan, whatever range is searched. */
  open(build) {
    if (!this.found) return;
    if (!this.panels.has(build)) this.panels.set(build, build(this.scan));
    const { element } = this.panels.get(build);
    if (!element.isConnected) this.analyses.append(element);
    element.scrollIntoView({ behavior: "smooth", block: "start" });
  }

  #regionForm() {
    const end = (label) => h("input", { type: "number", step: "any", required: true, "aria-label": label });
    this.ends = [end("Lowest shift"), end("Highest shift")];
    this.clear = button("Whole range", () => this.#search(null), "", { hidden: true });
    const [low, high] = this.ends;
    const onsubmit = () => this.#search([low.valueAsNumber, high.valueAsNumber]);
    const submit = h("button", { type: "submit" }, "Search");
    return h("form.region", { onsubmit }, "Search only from", low, "to", high, SHIFT, submit, this.clear);
  }

  #search(ends) {
    this.#answered = session.status.digest;
    this.region = ends && ends.map(Math.round).sort((a, b) => a - b);
    this.ends.forEach((input, at) => (input.value = this.region?.[at] ?? ""));
    this.clear.hidden = !this.region;
    this.show(this.scan);
    this.batch?.run(this.#regions());
  }
}
