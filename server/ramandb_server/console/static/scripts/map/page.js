// Map: one file comes in, and its particles, components and images come out.

import { hasRole, linesWithFile, newKey } from "../api.js";
import { button, failure, field, fill, h, load, muted, select } from "../dom.js";
import { checkFile, dropZone, readingOptions, zipOf } from "../files.js";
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
  const asked = mapOptions();
  const reading = readingOptions(again, ["part", "step", "bands", "shape", "means"], "Options", asked.element);
  const about = "An image, a line or depth scan, or a series, as a file or a folder. Nothing is written unless you ask.";
  const zone = dropZone(h("h1", "Drop a map here"), about, "Open a map…", drop, reading);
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
    if (!handedOver) return;
    drop([handedOver.file], handedOver.options);
    handedOver = null;
  }

  return { element: h(".stack", zone.element, shown), enter, drop, keys: zone.keys };
}

const listed = (typed, separator = ";") => typed.split(separator).map((item) => item.trim()).filter(Boolean);
const ranges = (typed, separator) => listed(typed, separator).map(parseRange);
const boxes = (typed) => listed(typed).map((box) => ({ ranges: ranges(box, "/") }));
const numberIn = (typed) => (typed ? Number(typed) : undefined);
const componentsIn = (typed) =>
  typed === "auto" ? { count_components: true } : { components: typed === "none" ? 0 : numberIn(typed) };
const standardIn = (typed) =>
  RANGE.test(typed) ? { standard_band: parseRange(typed) } : { standard_substance: typed || undefined };

/** The options of `ramandb map`. Each has a label, a control, and a function that makes fields of a request of it. */
function mapOptions() {
  const input = (placeholder) => h("input", { placeholder });
  const kept = (placeholder) => h("input", { placeholder, "data-kept": true });
  const number = (placeholder, limits) => h("input", { placeholder, type: "number", ...limits });
  const components = select({ "": "by default", auto: "find how many" }, ["none", ..."123456789"]);
  const options = [
    ["Components", components, componentsIn],
    ["Substrate", select({ "": "from the rim" }, ["none"]), (typed) => ({ substrate: !typed })],
    ["Images of substances", kept("name; name"), (typed) => ({ substances: listed(typed) })],
    ["Images of bands", kept("980:1020"), (typed) => ({ bands: ranges(typed) })],
    ["Ratios of bands", kept("980:1020/1580:1620"), (typed) => ({ ratios: boxes(typed) })],
    ["Peaks to fit", kept("980:1020"), (typed) => ({ peaks: ranges(typed) })],
    ["Internal standard", kept("a name, or 780:820"), standardIn],
    ["Mean spectra of", input("x/y, as 0:10/5:20"), (typed) => ({ means: boxes(typed) })],
    ["Range (cm⁻¹)", input("400:1800"), (typed) => ({ region: ranges(typed)[0] })],
    ["Fewest pixels", number("1", { min: 1 }), (typed) => ({ min_pixels: Number(typed) })],
    ["Size classes (µm)", kept("20; 50; 100"), (typed) => ({ size_classes: listed(typed, /[;,]/).map(parseLength) })],
    ["Pixel size (µm)", number("from the file", { step: "any" }), (typed) => ({ step: numberIn(typed) })],
    ["Rows and columns", input("20x30, if it has no positions"), (shape) => ({ shape })],
    ["Part", number("if there are several", { min: 1 }), (part) => ({ part })],
  ];
  const values = () => Object.assign({}, ...options.map(([, { value }, read]) => read(value.trim())));
  return { element: h(".fields", options.map(([label, control]) => field(label, control))), values };
}

function parseLength(words) {
  if (!(Number(words) > 0)) throw new Error(`“${words}” is not a length; write the size classes as 20; 50; 100`);
  return Number(words);
}
