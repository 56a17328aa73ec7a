// A scan as a sum of library substances.

import { analyse, regionMessage } from "../api.js";
import { REFERENCE, SUBSTANCE } from "../columns.js";
import { facts, h, select, swatch, text, warning } from "../dom.js";
import { COLOURS, GREY, INK, VERMILION } from "../plot.js";
import { table } from "../table.js";
import { bands, percent, scoreBar } from "../words.js";
import { Analysis, stacked } from "./analysis.js";

export const NOT_CONCENTRATION =
  "Shares are of the Raman signal, not concentrations: some substances scatter far more than others.";
const colour = (at) => COLOURS[at % COLOURS.length];

export function unmixPanel(scan, region) {
  const method = select({ best: "best", nnls: "nnls", canberra: "canberra", pls: "pls" }, null, "Method");
  return new Analysis("Unmixing", [method], async () => {
    const unmixing = await analyse("Unmix", scan, { method: method.value, region: regionMessage(region) });
    return { figure: () => figure(unmixing), details: () => details(unmixing) };
  });
}

function figure({ x, measured, residual, components, unexplained_bands }) {
  const parts = components.map(({ name, curve }, at) => ({
    x,
    y: curve,
    colour: colour(at),
    width: 1.4,
    label: text(name),
  }));
  const scan = { x, y: measured, colour: INK, label: "scan, less its baseline" };
  return {
    lines: stacked([scan, ...parts, { x, y: residual, colour: GREY, label: "residual" }]),
    marks: [{ at: unexplained_bands, colour: VERMILION, symbol: "x", label: "band unexplained" }],
    yTitle: "Intensity, offset",
  };
}

function details({ method, components, explained, unknown_fraction, unexplained_bands, warnings }) {
  const columns = [
    { ...SUBSTANCE, show: ({ name }, at) => [swatch(colour(at), "square"), " ", text(name)] },
    { heading: "#Share", value: ({ fraction }) => fraction, show: ({ fraction }) => scoreBar(fraction, percent(fraction, 1)) },
    REFERENCE,
  ];
  return [
    components.length ? table("components", columns, components) : h("p.padded", "No component found."),
    warnings.map(warning),
    h(
      ".padded",
      facts([
        ["Explained", percent(explained, 1)],
        ["Unknown share", unknown_fraction > 0 && percent(unknown_fraction, 1)],
        ["Unexplained", bands(unexplained_bands)],
        ["Method", method],
      ]),
    ),
    h("p.padded.muted", NOT_CONCENTRATION),
  ];
}
