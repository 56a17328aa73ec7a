// What was found in a map: its particles as a picture and a table, the counts by substance, components and images.

import { curvesOf, referenceScan } from "../api.js";
import { headlineText, VERDICT } from "../columns.js";
import { card, fill, h, load, muted, prose, swatch, text, warning } from "../dom.js";
import { csvButton, pictureButton } from "../download.js";
import { OTHERS } from "../identify/map.js";
import { NOT_CONCENTRATION } from "../identify/unmix.js";
import { COLOURS, extent, INK, mapped, Plot, SKY } from "../plot.js";
import { Table, table } from "../table.js";
import { badge, count, headline, percent, sentence, whole } from "../words.js";
import { abundanceFigure, CellImage, paintParticles, Raster, short, unpacked } from "./images.js";

const BACKGROUND = "#f6f6f3";
const UNMATCHED = { ...OTHERS, ambiguous: "#9aa1ac", rejected: "#d5d8de" }; // darker, to show on the background
const MEASURES = { x: "x", y: "y", z: "z", time: "Time", area: "Area", length: "Length", width: "Width", volume: "Volume" };

const nameOf = ({ identification: { verdict, hits } }) => (verdict === "matched" ? hits[0].name : null);
const labelOf = (name, verdict, group) => name ?? (group ? `${group} (group)` : verdict);
const titleOf = (each) => labelOf(nameOf(each), each.identification.verdict, each.identification.group);
const ANSWER = {
  heading: "Answer",
  value: (each) => (each.enrolled_as ? `enrolled as ${each.enrolled_as}` : headlineText(each.identification)),
  show: (each) => (each.enrolled_as ? ["enrolled as ", text(each.enrolled_as)] : headline(each.identification)),
};

/** `found` has a list of the replies of each kind. `actions` are buttons for the whole analysis. */
export function results(found, actions) {
  const [report] = found.report;
  const [raster, labels] = [new Raster(found.layout[0], report.unit), unpacked(report.labels, Int32Array)];
  const images = [
    ...found.component.map((each) => ({ ...each, name: `component ${each.number}: ${titleOf(each)}`, meaning: "band height" })),
    ...found.substance.map((each) => ({ ...each, meaning: "band height" })),
    ...found.band.map((each) => ({ ...each, meaning: "band area" })),
  ].map(({ name, meaning, abundance }) => ({ name, meaning, values: unpacked(abundance, Float32Array) }));
  const facts = [
    count(labels.length, "spectrum", "spectra"),
    count(found.particle.length, "particle"),
    report.spikes > 0 && `${count(report.spikes, "spike")} removed`,
    report.position && `logged at position ${report.position}`,
  ];
  const pixels = csvButton("pixels", () => pixelRows(raster, labels, found.particle, images));
  pixels.textContent = "Download the pixels as CSV";
  const under = report.substrate?.identification;
  return [
    h(".tools", muted(facts.filter(Boolean).join(" · ")), actions, pixels),
    report.warnings.map(warning),
    under && h("p", "Substrate: ", badge(under.verdict), " ", headline(under)),
    found.particle.length > 0 && particleCards(found.particle, report, raster, labels),
    images.length > 0 && card("Images", null, h(".images", images.map((each) => abundanceFigure(raster, each.name, each.meaning, each.values)))),
    found.component.length > 0 && componentCard(found.component),
  ];
}

function particleCards(particles, report, raster, labels) {
  const names = report.summary.flatMap(({ name }) => name ?? []).slice(0, COLOURS.length);
  const colourOf = (name, verdict) => (name === null ? UNMATCHED[verdict] : (COLOURS[names.indexOf(name)] ?? UNMATCHED["other substances"]));
  const colours = [BACKGROUND, ...particles.map((each) => colourOf(nameOf(each), each.identification.verdict))];
  const [image, seen] = [new CellImage(raster, "Map of the particles", 500), raster.view(labels)];
  const spectrum = new SpectrumView();
  const choose = (at) => {
    paintParticles(image, seen, colours, at + 1);
    spectrum.show(particles[at], `Particle ${at + 1}`);
  };
  const measures = Object.entries(MEASURES).filter(([key]) => particles[0][key] != null);
  const columns = [
    { heading: "#No.", value: ({ number }) => number },
    VERDICT,
    ANSWER,
    ...measures.map(([key, heading]) => ({ heading: `#${heading}`, value: (each) => each[key], show: (each) => short(each[key]) })),
  ];
  const list = new Table("particles", columns, { onchoose: (_, at) => choose(at), page: 50, filter: true, csv: particleCsv(report.unit) });
  image.canvas.onclick = (event) => {
    const number = seen[image.cellAt(event)];
    if (!(number > 0)) return;
    list.reveal(number - 1);
    choose(number - 1);
  };
  const keys = new Map(report.summary.map(({ name, verdict }) => [colourOf(name, verdict), names.includes(name) ? name : name ? "other substances" : verdict]));
  const legend = h(".legend.spaced", [...keys].map(([colour, label]) => h("span", swatch(colour, "square"), text(label))));
  const unmarked = () => {
    const copy = new CellImage(raster, "", 500);
    paintParticles(copy, seen, colours, 0);
    return copy.canvas;
  };
  const picture = h("figure.map", image.canvas, legend, pictureButton("particles", unmarked, legend));
  choose(0);
  const sizes = muted(report.unit && `Positions and sizes in ${report.unit}`);
  return [
    card("Particles", sizes, h(".columns.mapped", picture, list.show(particles, 0).element), spectrum.element),
    card("By substance", null, table("summary", summaryColumns(report, colourOf), report.summary, { csv: summaryCsv(report) })),
  ];
}

const sizeUnit = ({ unit, dimensions }) => (unit === "µm" ? unit + ["", "²", "³"][dimensions - 1] : unit);
const sizeLabels = ({ size_classes: edges }) => [
  `<${edges[0]}`,
  ...edges.slice(1).map((high, at) => `${edges[at]} to <${high}`),
  `>=${edges.at(-1)}`,
];

function summaryColumns(report, colourOf) {
  const label = ({ name, verdict, group }) => labelOf(name, verdict, group);
  const size = ["Length", "Area", "Volume"][report.dimensions - 1] + (report.unit && ` (${sizeUnit(report)})`);
  const used = (_, at) => report.unit === "µm" && report.summary.some(({ by_size }) => by_size[at]);
  return [
    { heading: "Substance", value: label, show: (row) => [swatch(colourOf(row.name, row.verdict), "square"), " ", text(label(row))] },
    { heading: "#Count", value: (row) => row.count, show: (row) => whole(row.count) },
    { heading: `#${size}`, value: (row) => row.size, show: (row) => short(row.size) },
    { heading: "#Share", value: (row) => row.share, show: (row) => percent(row.share, 1) },
    ...sizeLabels(report).map((words, at) => ({ heading: `#${words} µm`, value: (row) => row.by_size[at] })).filter(used),
  ];
}

function componentCard(components) {
  const spectrum = new SpectrumView();
  const choose = (each) => spectrum.show(each, `Component ${each.number}`);
  const share = { heading: "#Share", value: (each) => each.share, show: (each) => percent(each.share, 1) };
  const list = table("components", [{ heading: "#No.", value: ({ number }) => number }, VERDICT, ANSWER, share], components, { onchoose: choose, chosen: 0 });
  choose(components[0]);
  return card("Components", muted(NOT_CONCENTRATION), list, spectrum.element);
}

/** The spectrum of a particle or a component, over that of the substance that it is or may be. */
class SpectrumView {
  plot = new Plot("Spectrum. Plus and minus zoom, the arrow keys pan, and 0 shows all.", "medium");
  about = h("p.padded", { role: "status" });
  drawn = h("div");
  element = h(".map-spectrum", this.about, this.drawn);

  show({ spectrum, identification, at_edge }, title) {
    const edge = at_edge && " It touches the edge of the map, and may be larger.";
    fill(this.about, h("b", title), " ", badge(identification.verdict), " ", headline(identification), ". ", muted(prose(sentence(identification.reason)), edge));
    load(this.drawn, async (current) => {
      const [hit] = identification.candidates;
      const reference = hit && (await curvesOf(referenceScan(hit.reference_id)).catch(() => null))?.processed;
      if (!current()) return;
      const lines = [{ x: spectrum.x, y: spectrum.y, colour: INK, label: title }];
      if (reference) {
        const [[low, high], top] = [extent(spectrum), extent(reference, [spectrum.x[0], spectrum.x.at(-1)])[1]];
        const below = mapped(reference, (y) => low + (high - low) * (0.6 * (y / (top > 0 ? top : 1)) - 0.65));
        lines.push({ ...below, colour: SKY, label: [text(hit.name), `, reference ${hit.reference_id}`] });
      }
      return this.plot.show({ lines, yTitle: "Intensity" }).element;
    });
  }
}

// The downloads have the columns of `ramandb map --csv`, `--summary-csv` and `--pixels-csv`.
const picked = (...keys) => Object.fromEntries(keys.map((key) => [key, (each) => each[key]]));

const particleCsv = (unit) => ({
  particle: ({ number }) => number,
  verdict: ({ identification }) => identification.verdict,
  match: nameOf,
  candidates: ({ identification }) => identification.candidates.map(({ name }) => name).join("; "),
  group: ({ identification }) => identification.group,
  score: ({ identification }) => identification.hits[0]?.score,
  ...picked(...Object.keys(MEASURES)),
  unit: () => unit,
  ...picked("pixels"),
  at_edge: ({ at_edge }) => Number(at_edge),
  ...picked("enrolled_as"),
  reason: ({ identification }) => identification.reason,
});

const summaryCsv = (report) => ({
  match: ({ name }) => name,
  ...picked("verdict", "group", "count", "size"),
  size_unit: () => sizeUnit(report),
  ...picked("share", "coverage"),
  ...Object.fromEntries(sizeLabels(report).map((words, at) => [`length ${words}`, (row) => row.by_size[at]])),
});

function pixelRows(raster, labels, particles, images) {
  const answer = (label) =>
    label > 0 ? [label, particles[label - 1].identification.verdict, nameOf(particles[label - 1])] : [null, label ? "missing" : "background", null];
  const cells = (at) => images.map(({ values }) => (Number.isNaN(values[at]) ? null : Number(values[at].toPrecision(6))));
  const rows = Array.from(labels, (label, at) => [at + 1, ...raster.place(at), ...answer(label), ...cells(at)]);
  return [["spectrum", ...raster.axes, "particle", "verdict", "match", ...images.map(({ name }) => name)]].concat(rows);
}
