// What was found in a map: its particles as a picture and a table, the counts by substance, components and images.

import { curvesOf, referenceScan } from "../api.js";
import { card, fill, h, load, muted, swatch, text, warning } from "../dom.js";
import { csvButton, pictureButton } from "../download.js";
import { OTHERS } from "../identify/map.js";
import { COLOURS, extent, INK, mapped, normalized, Plot, SKY, SPECTRUM_HELP } from "../plot.js";
import { ANSWER, column, Table, table, VERDICT } from "../table.js";
import { badge, count, headline, NOT_CONCENTRATION, percent, sentence, spectra, whole } from "../words.js";
import { abundanceFigure, CellImage, legendEntry, overlayFigure, paintParticles, Raster } from "./images.js";
import { short, traceFigure, unpacked } from "./images.js";

const BACKGROUND = "#f6f6f3";
const UNMATCHED = { ...OTHERS, ambiguous: "#9aa1ac", rejected: "#d5d8de" }; // darker, to show on the background
const MEASURES = ["x", "y", "z", "Time", "Area", "Length", "Width", "Volume"]; // headings; the fields are in lower case

const nameOf = ({ identification: { verdict, hits } }) => (verdict === "matched" ? hits[0].name : null);
const labelOf = (name, verdict, group) => name ?? (group ? `${group} (group)` : verdict);
const titleOf = (each) => labelOf(nameOf(each), each.identification.verdict, each.identification.group);
const SHARE = column("#Share", "share", (share) => percent(share, 1));
const FIRST_COLUMNS = [column("#No.", "number"), VERDICT, ANSWER];

/** `found` has a list of the replies of each kind. `actions` are buttons for the whole analysis. */
export function mapResults(found, actions) {
  const [report] = found.report;
  const [raster, labels] = [new Raster(found.layout[0], report.unit), unpacked(report.labels, Int32Array)];
  const components = found.component.map((each) => ({ ...each, label: `component ${each.number}: ${titleOf(each)}` }));
  const [own, asked] = [components.map((each) => ({ ...each, name: each.label })), [...found.substance, ...found.band]];
  const overlaid = (asked.length > 1 ? asked : own).slice(0, 3);
  const images = raster.line
    ? [own, ...Object.values(Object.groupBy(asked, ({ quantity }) => quantity))].filter(({ length }) => length)
        .map((alike) => traceFigure(raster, alike))
    : [...own, ...asked].map((each) => abundanceFigure(raster, each));
  if (!raster.line && overlaid.length > 1) images.push(overlayFigure(raster, overlaid));
  const means = found.mean.map((each, at) => new SpectrumView().show(each, `Mean ${at + 1}`));
  const facts = [
    spectra(labels.length),
    !["s", ""].includes(report.unit) && count(found.particle.length, "particle"),
    report.spikes > 0 && `${count(report.spikes, "spike")} removed`,
    report.position && `logged at position ${report.position}`,
  ];
  const parts = { particles: found.particle, components, substances: found.substance, bands: found.band };
  const pixelTable = { table: "pixels", results: [[null, { ...found.layout[0], ...parts, labels: report.labels }]] };
  const pixels = csvButton("pixels", () => pixelTable, "Download the pixels as CSV");
  const under = report.substrate?.identification;
  return [
    h(".tools", muted(facts.filter(Boolean).join(" · ")), actions, pixels),
    report.warnings.map(warning),
    under && h("p", "Substrate: ", badge(under.verdict), " ", headline(under)),
    found.particle.length > 0 && particleCards(found.particle, report, raster, labels),
    images.length > 0 && card(raster.line ? "Traces" : "Images", null, h(".images", images)),
    means.length > 0 && card("Mean spectra", null, means),
    found.component.length > 0 && componentCard(found.component),
  ];
}

function particleCards(particles, report, raster, labels) {
  const names = report.summary.flatMap(({ name }) => name ?? []).slice(0, COLOURS.length);
  const keyOf = (name, verdict) => (name === null ? verdict : names.includes(name) ? name : "other substances");
  const colourOf = (name, verdict) => COLOURS[names.indexOf(name)] ?? UNMATCHED[keyOf(name, verdict)];
  const colours = [BACKGROUND, ...particles.map((each) => colourOf(nameOf(each), each.identification.verdict))];
  const [image, seen] = [new CellImage(raster, "Map of the particles", 500), raster.view(labels)];
  const spectrum = new SpectrumView();
  const choose = (at) => {
    paintParticles(image, seen, colours, at + 1);
    spectrum.show(particles[at], `Particle ${at + 1}`);
  };
  const measures = MEASURES.map((heading) => column(`#${heading}`, heading.toLowerCase(), short));
  const columns = [...FIRST_COLUMNS, ...measures.filter(({ value }) => value(particles[0]) !== null)];
  const results = (listed) => [[null, { particles: listed, unit: report.unit }]];
  const list = new Table("particles", columns, { onchoose: (_, at) => choose(at), page: 50, filter: true, results });
  image.canvas.onclick = (event) => {
    const number = seen[image.cellAt(event)];
    if (!(number > 0)) return;
    list.reveal(number - 1);
    choose(number - 1);
  };
  const keys = new Map(report.summary.map(({ name, verdict }) => [colourOf(name, verdict), keyOf(name, verdict)]));
  const legend = h(".legend.spaced", [...keys].map(([colour, label]) => legendEntry(colour, text(label))));
  const unmarked = () => paintParticles(new CellImage(raster, "", 500), seen, colours, 0);
  const picture = h("figure.map", image.canvas, legend, pictureButton("particles", unmarked, legend));
  choose(0);
  const sizes = muted(report.unit && `Positions and sizes in ${report.unit}`);
  return [
    card("Particles", sizes, h(".columns.mapped", picture, list.show(particles, 0).element), spectrum.element),
    card("By substance", null, summaryTable(report, colourOf)),
  ];
}

function summaryTable({ summary, unit, dimensions, size_classes: edges }, colourOf) {
  const between = edges.slice(1).map((high, at) => `${edges[at]} to <${high}`);
  const size_labels = [`<${edges[0]}`, ...between, `>=${edges.at(-1)}`];
  const sizeUnit = unit === "µm" ? unit + ["", "²", "³"][dimensions - 1] : unit;
  const size = ["Length", "Area", "Volume"][dimensions - 1] + (unit && ` (${sizeUnit})`);
  const label = ({ name, verdict, group }) => labelOf(name, verdict, group);
  const withSwatch = (row) => [swatch(colourOf(row.name, row.verdict), "square"), " ", text(label(row))];
  const used = (_, at) => unit === "µm" && summary.some(({ by_size }) => by_size[at]);
  const columns = [
    { heading: "Substance", value: label, show: withSwatch },
    column("#Count", "count", whole),
    column(`#${size}`, "size", short),
    SHARE,
    ...size_labels.map((words, at) => ({ heading: `#${words} µm`, value: (row) => row.by_size[at] })).filter(used),
  ];
  const results = (listed) => [[null, { summary: listed, unit, dimensions, size_labels }]];
  return table("summary", columns, summary, { results });
}

function componentCard(components) {
  const spectrum = new SpectrumView();
  const choose = (each) => spectrum.show(each, `Component ${each.number}`);
  const list = table("components", [...FIRST_COLUMNS, SHARE], components, { onchoose: choose, chosen: 0 });
  return card("Components", muted(NOT_CONCENTRATION), list, choose(components[0]));
}

/** The spectrum of a particle or a component, over that of the substance that it is or may be. */
class SpectrumView {
  plot = new Plot(SPECTRUM_HELP, "medium");
  about = h("p.padded", { role: "status" });
  drawn = h("div");
  element = h(".map-spectrum", this.about, this.drawn);

  show({ spectrum, identification, at_edge }, title) {
    const edge = at_edge && " It touches the edge of the map, and may be larger.";
    const answer = [badge(identification.verdict), " ", headline(identification)];
    fill(this.about, h("b", title), " ", answer, ". ", muted(sentence(identification.reason), edge));
    load(this.drawn, async (current) => {
      const [hit] = identification.candidates;
      const reference = hit && (await curvesOf(referenceScan(hit.reference_id)).catch(() => null))?.processed;
      if (!current()) return;
      const lines = [{ x: spectrum.x, y: spectrum.y, colour: INK, label: title }];
      if (reference) {
        const [low, high] = extent(spectrum);
        const scaled = normalized(reference, [spectrum.x[0], spectrum.x.at(-1)]);
        const below = mapped(scaled, (y) => low + (high - low) * (0.6 * y - 0.65));
        lines.push({ ...below, colour: SKY, label: [text(hit.name), `, reference ${hit.reference_id}`] });
      }
      return this.plot.show({ lines, yTitle: "Intensity" }).element;
    });
    return this.element;
  }
}
