// A scan as a sum of library substances.

import { analyse } from "../api.js";
import { facts, h, select, swatch, table, text, warning } from "../dom.js";
import { COLOURS, extent, INK, VERMILION } from "../plot.js";
import { bands, libraryLink, percent, scoreBar } from "../words.js";
import { Analysis, residualBelow } from "./analysis.js";

const NOT_CONCENTRATION = "Shares are of the Raman signal, not concentrations: some substances scatter far more than others.";
const colour = (at) => COLOURS[at % COLOURS.length];

export function unmixPanel(scan, region) {
  const method = select({ best: "best", nnls: "nnls", canberra: "canberra", pls: "pls" }, null, "Method");
  return new Analysis("Unmixing", [method], async () => {
    const regions = region ? [{ low: region[0], high: region[1] }] : [];
    const unmixing = await analyse("Unmix", scan, { method: method.value, regions });
    return { figure: () => figure(unmixing), details: () => details(unmixing) };
  });
}

function figure({ x, measured, residual, components, unexplained_bands }) {
  const [least, most] = extent({ x, y: measured });
  const parts = components.map(({ name, curve }, at) => ({ x, y: curve, colour: colour(at), area: true, label: text(name) }));
  return {
    lines: [{ x, y: measured, colour: INK, width: 1, label: "scan, less its baseline" }, ...parts, residualBelow(x, residual, least, most - least)],
    marks: [{ at: unexplained_bands, colour: VERMILION, symbol: "x", label: "band unexplained" }],
    yTitle: "Intensity",
  };
}

function details({ method, components, explained, unexplained_bands, warnings }) {
  const rows = components.map(({ name, fraction, reference_id }, at) => [
    [swatch(colour(at), "square"), " ", text(name)], scoreBar(fraction, percent(fraction, 1)), libraryLink(reference_id, reference_id),
  ]);
  return [
    rows.length ? table(["Substance", "#Share", "#Ref."], rows) : h("p.padded", "No component found."),
    warnings.map(warning),
    h(".padded", facts([["Explained", percent(explained, 1)], ["Unexplained", bands(unexplained_bands)], ["Method", method]])),
    h("p.padded.muted", NOT_CONCENTRATION),
  ];
}
