// Map: one file comes in, and its particles, components and images come out.

import { asksForOptions } from "../advice.js";
import { linesWithFile } from "../api.js";
import { button, failure, field, fill, h, load, muted, select, text } from "../dom.js";
import { checkFile, filePicker, readingOptions } from "../files.js";
import { loadPlotly } from "../plot.js";
import { mayLog } from "../session.js";
import { results } from "./results.js";

let handedOver = null;

/** Go to this page, with a file that another page has and the reading options that it was given. */
export function analyseAsMap(file, options) {
  handedOver = { file, options };
  location.hash = "map";
}

export function mapPage() {
  let file = null;
  let running = null;
  const again = () => file && analyse();
  const picker = filePicker(drop);
  picker.multiple = false;
  const reading = readingOptions(again);
  const asked = mapOptions(again);
  const more = h("details", h("summary", "Options"), asked.element, reading.element);
  const chosen = h("span.chosen");
  const about = "An image, a line or depth scan, or a time series. Nothing is written to the database unless you ask.";
  const zone = h(
    "section.card.dropzone",
    h(".invitation", h("h1", "Drop a map here"), h("p", muted(about))),
    chosen,
    button("Open a map…", () => picker.click(), "primary"),
    picker,
    more,
  );
  const shown = h(".stack");

  function drop(files) {
    [file] = files;
    zone.classList.add("compact");
    fill(chosen, h("h1", text(file.name)), muted(files.length > 1 ? "Only the first file is analysed" : "Drop another map anywhere"));
    analyse();
  }

  /** `writing` has `log` or `enrol`, for this run alone. */
  function analyse(writing = {}) {
    running?.abort();
    const mine = (running = new AbortController());
    const [stage, bar] = [muted("Sending"), h("progress", { max: 100, value: 0 })];
    fill(shown, h(".tools", { role: "status" }, stage, bar, button("Stop", () => mine.abort())));
    load(shown, async () => {
      const found = { particle: [], component: [], substance: [], band: [], layout: [], report: [] };
      try {
        await checkFile(file);
        const { part, ...request } = { ...asked.values(), ...writing, with_layout: true };
        const parameters = { ...reading.values(), ...(part && { part }), request: JSON.stringify(request) };
        for await (const reply of linesWithFile("AnalyseMap", file, parameters, mine.signal)) {
          if (reply.progress) [stage.textContent, bar.value] = [reply.progress.stage, reply.progress.percent];
          for (const [kind, list] of Object.entries(found)) if (reply[kind]) list.push(reply[kind]);
        }
        if (!found.report.length) throw new Error("the server ended the analysis early; try again");
      } catch (error) {
        if (mine.signal.aborted) return h(".tools", muted("Stopped."), button("Start again", again));
        more.open ||= asksForOptions(error.message) || error.message.includes("`part`");
        return failure(error);
      }
      const unknown = [...found.particle, ...found.component].some((each) => each.identification.verdict === "unknown");
      const actions = mayLog() && [
        unknown && !writing.enrol && button("Enrol the unknowns", () => analyse({ enrol: true })),
        !writing.log && button("Log this analysis", () => analyse({ log: true })),
      ];
      return results(found, actions);
    });
  }

  function enter() {
    loadPlotly().catch(() => {}); // the plot that needs it reports the failure
    if (!handedOver) return;
    for (const [name, control] of Object.entries(reading.controls)) control.value = handedOver.options[name] ?? "";
    drop([handedOver.file]);
    handedOver = null;
  }

  return { element: h(".stack", zone, shown), enter, drop, keys: { o: () => picker.click() } };
}

/** The options of `ramandb map`, as the fields of a request. */
function mapOptions(onchange) {
  const input = (placeholder, more) => h("input", { placeholder, onchange, ...more });
  const counts = Object.fromEntries([..."123456789"].map((count) => [count, count]));
  const components = select({ "": "by default", auto: "find how many", 0: "none", ...counts }, onchange);
  components.value = "";
  const substrate = select({ "": "from the rim", none: "none" }, onchange);
  const [substances, bands, region] = [input("name; name"), input("980:1020"), input("400:1800")];
  const [least, part] = [input("1", { type: "number", min: 1 }), input("if there are several", { type: "number", min: 1 })];
  const [classes, step] = [input("20; 50; 100"), input("from the file", { type: "number", step: "any" })];
  const labelled = {
    Components: components,
    Substrate: substrate,
    "Images of substances": substances,
    "Images of bands": bands,
    "Range (cm⁻¹)": region,
    "Fewest pixels": least,
    "Size classes (µm)": classes,
    "Pixel size (µm)": step,
    Part: part,
  };
  const listed = ({ value }, separator = ";") => value.split(separator).map((item) => item.trim()).filter(Boolean);
  const values = () => ({
    ...(components.value === "auto" ? { count_components: true } : components.value && { components: Number(components.value) }),
    substrate: !substrate.value,
    substances: listed(substances),
    bands: listed(bands).map(range),
    region: listed(region).map(range)[0],
    min_pixels: Number(least.value),
    size_classes: listed(classes, /[;,]/).map(length),
    step: step.value ? Number(step.value) : undefined,
    part: part.value,
  });
  return { element: h(".fields", Object.entries(labelled).map(([label, control]) => field(label, control))), values };
}

function range(words) {
  const ends = words.match(/^(\d+(?:\.\d*)?)\s*(?:[-:]|to)\s*(\d+(?:\.\d*)?)$/);
  if (!ends) throw new Error(`“${words}” is not a range; write it as 980:1020`);
  return { low: Number(ends[1]), high: Number(ends[2]) };
}

function length(words) {
  if (!(Number(words) > 0)) throw new Error(`“${words}” is not a length; write the size classes as 20; 50; 100`);
  return Number(words);
}
