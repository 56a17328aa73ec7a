// Map: one file comes in, and its particles, components and images come out.

import { hasRole, linesWithFile, newKey } from "../api.js";
import { button, failure, fields, fill, h, load, muted, select } from "../dom.js";
import { checkFile, dropZone, filePicker, readingOptions, zipOf } from "../files.js";
import { loadPlotly } from "../plot.js";
import { parseRange, RANGE } from "../words.js";
import { mapResults } from "./results.js";

let handedOver = null;

/** Go to this page, with a file that another page has uploaded. */
export function analyseAsMap(upload) {
  handedOver = upload;
  location.hash = "map";
}

export function mapPage() {
  let file = null;
  let running = null;
  let writing = null; // `log` and `enrol`, once asked for, and the key that makes a repeat log nothing
  const again = () => file && analyse();
  const [picker, asked] = [filePicker(drop), mapOptions(again)];
  const reading = readingOptions(again, ["part", "step", "bands", "shape", "means"], "Options", asked.element);
  const about = "An image, a line or depth scan, or a series, as a file or a folder. Nothing is written unless you ask.";
  const zone = dropZone(h("h1", "Drop a map here"), about, "Open a map…", picker, reading);
  const shown = h(".stack");

  async function drop(files, options) {
    file = files.length > 1 ? await zipOf(files) : files[0];
    reading.nextFile(options);
    zone.setTitle(file.name, "Drop another map anywhere");
    analyse();
  }

  function analyse(write) {
    writing = write ? Object.assign(writing, write) : { key: newKey() };
    running?.abort();
    const mine = (running = new AbortController());
    const stopped = write ? "Stopped, perhaps after it was written. Starting again writes nothing twice." : "Stopped.";
    const [stage, bar] = [muted("Sending"), h("progress", { max: 100, value: 0 })];
    fill(shown, h(".tools", { role: "status" }, stage, bar, button("Stop", () => mine.abort())));
    load(shown, async () => {
      const found = { particle: [], component: [], substance: [], band: [], mean: [], layout: [], report: [] };
      try {
        await checkFile(file);
        const { part, shape, ...request } = { ...asked.values(), ...writing, with_layout: true };
        const parameters = { ...reading.values(), part, shape, request: JSON.stringify(request) };
        for await (const reply of linesWithFile("AnalyseMap", file, parameters, mine.signal)) {
          if (reply.progress) [stage.textContent, bar.value] = [reply.progress.stage, reply.progress.percent];
          for (const [kind, list] of Object.entries(found)) if (reply[kind]) list.push(reply[kind]);
        }
        if (!found.report.length) throw new Error("the server ended the analysis early; try again");
      } catch (error) {
        if (mine.signal.aborted) return h(".tools", muted(stopped), button("Start again", () => analyse(write)));
        reading.openFor(error);
        return [failure(error), write && h("div", button("Try again", () => analyse(write)))];
      }
      const unknown = [...found.particle, ...found.component].some((each) => each.identification.verdict === "unknown");
      const actions = hasRole("instrument") && [
        unknown && !writing.enrol && button("Enrol the unknowns", () => analyse({ enrol: true })),
        !writing.log && button("Log this analysis", () => analyse({ log: true })),
      ];
      return mapResults(found, actions);
    });
  }

  function enter() {
    loadPlotly().catch(() => {}); // the plot that needs it reports the failure
    if (!handedOver) return;
    drop([handedOver.file], handedOver.options);
    handedOver = null;
  }

  return { element: h(".stack", zone.element, shown), enter, drop, keys: { o: () => picker.click() } };
}

/** The options of `ramandb map`, as the fields of a request. */
function mapOptions(onchange) {
  const input = (placeholder, more) => h("input", { placeholder, onchange, ...more });
  const counts = Object.fromEntries([..."123456789"].map((count) => [count, count]));
  const components = select({ "": "by default", auto: "find how many", 0: "none", ...counts }, onchange);
  components.value = "";
  const substrate = select({ "": "from the rim", none: "none" }, onchange);
  const [substances, bands, region] = [input("name; name"), input("980:1020"), input("400:1800")];
  const [ratios, peaks, means] = [input("980:1020/1580:1620"), input("980:1020"), input("x/y, as 0:10/5:20")];
  const [standard, shape] = [input("a name, or 780:820"), input("20x30, if it has no positions")];
  const least = input("1", { type: "number", min: 1 });
  const classes = input("20; 50; 100");
  const step = input("from the file", { type: "number", step: "any" });
  const part = input("if there are several", { type: "number", min: 1 });
  for (const question of [substances, bands, ratios, peaks, standard, classes]) question.dataset.kept = "";
  const element = fields({
    Components: components,
    Substrate: substrate,
    "Images of substances": substances,
    "Images of bands": bands,
    "Ratios of bands": ratios,
    "Peaks to fit": peaks,
    "Internal standard": standard,
    "Mean spectra of": means,
    "Range (cm⁻¹)": region,
    "Fewest pixels": least,
    "Size classes (µm)": classes,
    "Pixel size (µm)": step,
    "Rows and columns": shape,
    Part: part,
  });
  const listed = ({ value }, separator = ";") => value.split(separator).map((item) => item.trim()).filter(Boolean);
  const numberIn = ({ value }) => (value ? Number(value) : undefined);
  const boxes = (input) => listed(input).map((value) => ({ ranges: listed({ value }, "/").map(parseRange) }));
  const values = () => ({
    ...(components.value === "auto" ? { count_components: true } : { components: numberIn(components) }),
    substrate: !substrate.value,
    substances: listed(substances),
    bands: listed(bands).map(parseRange),
    ratios: boxes(ratios),
    peaks: listed(peaks).map(parseRange),
    means: boxes(means),
    ...(RANGE.test(standard.value.trim())
      ? { standard_band: parseRange(standard.value.trim()) }
      : { standard_substance: standard.value.trim() || undefined }),
    shape: shape.value,
    region: listed(region).map(parseRange)[0],
    min_pixels: Number(least.value),
    size_classes: listed(classes, /[;,]/).map(parseLength),
    step: numberIn(step),
    part: part.value,
  });
  return { element, values };
}

function parseLength(words) {
  if (!(Number(words) > 0)) throw new Error(`“${words}” is not a length; write the size classes as 20; 50; 100`);
  return Number(words);
}
