// Identify: files come in, and one scan of them is answered in full.

import { asksForOptions } from "../advice.js";
import { loggedScan, referenceScan } from "../api.js";
import { button, failure, fill, h, load, muted, text, working } from "../dom.js";
import { emptyLibrary } from "../empty.js";
import { filePicker, readFiles, readingOptions } from "../files.js";
import { loadPlotly } from "../plot.js";
import { session } from "../session.js";
import { count } from "../words.js";
import { Answer } from "./answer.js";
import { Batch } from "./batch.js";

const ERRORS_SHOWN = 5; // more than these fold away

export function identifyPage() {
  let files = [];
  let answer = null;
  let batch = null;
  const picker = filePicker(drop);
  const summary = h("summary", "Reading options");
  const options = readingOptions(() => {
    const given = Object.values(options.values()); // they hold for later files too, so they stay in sight
    fill(summary, "Reading options", given.length > 0 && [": ", h("b", given.join(", "))]);
    if (files.length) drop(files);
  });
  const chosen = h("span.chosen");
  const more = h("details", summary, options.element);
  const zone = h(
    "section.card.dropzone",
    h(
      ".invitation",
      h("img", { src: "static/icon.svg", alt: "", width: 44, height: 44 }),
      h("h1", "Drop spectra here"),
      h(
        "p",
        muted(
          "A scan, a map, many files or a zip. Text, CSV, JCAMP-DX, SPC, WDF and other vendors' formats. Nothing is written to the database.",
        ),
      ),
    ),
    chosen,
    button("Open files…", () => picker.click(), "primary"),
    picker,
    more,
  );
  const hint = h("div");
  const results = h(".stack");

  function begin(title) {
    batch?.stop();
    answer = batch = null;
    zone.classList.add("compact");
    fill(chosen, h("h1", text(title)), muted("Drop another file anywhere"));
  }

  function drop(dropped) {
    files = dropped;
    begin(files.length === 1 ? files[0].name : count(files.length, "file"));
    fill(results, working("Reading…"));
    load(results, async (current) => {
      const { scans, errors } = await readFiles(files, options.values(), current);
      if (!current()) return;
      const askForOptions = (message) => (more.open ||= asksForOptions(message));
      errors.forEach(({ message }) => askForOptions(message));
      if (scans.length) answer = new Answer((region) => batch?.run(region), askForOptions);
      if (scans.length > 1) answer.batch = batch = new Batch(scans, (scan) => answer.show(scan));
      else answer?.show(scans[0]);
      const rest = errors.slice(ERRORS_SHOWN);
      const folded =
        rest.length > 0 &&
        h("details", h("summary", `${count(rest.length, "more error")}`), h(".stack", rest.map(failure)));
      return [errors.slice(0, ERRORS_SHOWN).map(failure), folded, batch?.element, answer?.element];
    });
  }

  function enter(parameters) {
    loadPlotly().catch(() => {}); // the plot that needs it reports the failure
    update();
    const [position, reference] = ["position", "reference"].map((name) => Number(parameters.get(name)));
    if (!position && !reference) return;
    const scan = position ? loggedScan(position) : referenceScan(reference);
    history.replaceState(null, "", "#identify");
    files = [];
    begin(scan.label);
    answer = new Answer();
    answer.show(scan);
    load(results, async () => answer.element);
  }

  function update() {
    const empty = !session.status.references;
    if (empty !== hint.hasChildNodes())
      fill(hint, empty && emptyLibrary([h("a", { href: "#library" }, "Add some on the Library page"), "."]));
    hint.hidden = !empty;
  }

  const keys = {
    o: () => picker.click(),
    u: () => answer?.unmix(),
    f: () => answer?.fitPeaks(),
    p: () => answer?.report(),
  };
  return { element: h(".stack", zone, hint, results), enter, update, drop, keys };
}
