// A scan as peaks on a background.

import { analyse, regionMessage } from "../api.js";
import { facts, h, select, warning } from "../dom.js";
import { axisTitle, BLUE, GREY, INK, ORANGE, VERMILION } from "../plot.js";
import { table } from "../table.js";
import { Analysis, stacked } from "./analysis.js";

const SHAPES = {
  voigt: "Voigt",
  lorentzian: "Lorentzian",
  gaussian: "Gaussian",
  lopsided: "Lopsided",
  fano: "Breit-Wigner-Fano",
};
// arPLS comes first because it follows the fluorescence under a whole spectrum; the others suit a region.
const BACKGROUNDS = {
  arpls: "arPLS background",
  linear: "Linear background",
  exponential: "Exponential background",
  none: "No background",
};
const ZOOM_WIDTHS = 8; // each side of a chosen peak
const MEASURES = { center: "#Centre", height: "#Height", fwhm: "#FWHM", area: "#Area", asymmetry: "#Asymmetry" };

export function peaksPanel(scan, region) {
  const [shape, background] = [select(SHAPES, null, "Shape"), select(BACKGROUNDS, null, "Background")];
  return new Analysis("Peak fit", [shape, background], async () => {
    const request = { shape: shape.value, background: background.value, options: { region: regionMessage(region) } };
    const fit = await analyse("FitPeaks", scan, request);
    return { figure: () => figure(fit), details: (plot) => details(fit, request.shape, plot) };
  });
}

function figure({ x, y, fitted, baseline, curves, peaks, unit }) {
  const scan = { x, y, colour: INK, label: "scan" };
  const [, residual] = stacked([
    scan,
    { x, y: y.map((value, at) => value - fitted[at]), colour: GREY, label: "residual, offset" },
  ]);
  const parts = curves.map((curve, at) => ({ ...curve, colour: BLUE, width: 1, label: at ? null : "peaks" }));
  return {
    lines: [
      scan,
      { x, y: fitted, colour: ORANGE, width: 2.5, label: "fit" },
      ...parts,
      { x, y: baseline, colour: GREY },
      residual,
    ],
    marks: [
      {
        at: peaks.filter(({ warnings }) => !warnings.length).map(({ center }) => center),
        colour: BLUE,
        symbol: "circle",
      },
      {
        at: peaks.filter(({ warnings }) => warnings.length).map(({ center }) => center),
        colour: VERMILION,
        symbol: "x",
        label: "peak with a warning",
      },
    ],
    xTitle: axisTitle(unit),
    yTitle: "Intensity",
  };
}

/** The value to the place that its error allows. */
function measured(value, error) {
  if (value === null) return "–";
  if (error === null || error > 100 * Math.abs(value)) return `${Number(value.toPrecision(4))} ± ?`;
  const places = Math.min(Math.max(1 - Math.floor(Math.log10(error || 1)), 0), 12);
  return `${value.toFixed(places)} ± ${error.toFixed(places)}`;
}

function peaksTable(peaks, onchoose) {
  const names = Object.keys(MEASURES).filter((name) => typeof peaks[0][name] === "number" || name !== "asymmetry");
  const columns = names.map((name) => ({
    heading: MEASURES[name],
    value: (peak) => peak[name],
    show: (peak) => {
      const digits = measured(peak[name], peak[`${name}_error`]);
      const doubtful = name === "center" && peak.warnings.length;
      return doubtful ? h("span.doubtful", { title: peak.warnings.join("; ") }, "✕ ", digits) : digits;
    },
  }));
  const csv = Object.fromEntries([
    ...names.flatMap((name) => [name, `${name}_error`]).map((name) => [name, (peak) => peak[name]]),
    ["warnings", ({ warnings }) => warnings.join("; ")],
  ]);
  return table("peaks", columns, peaks, { onchoose, csv, filter: false, page: peaks.length });
}

function details({ peaks, warnings, background, noise, converged }, shape, plot) {
  const zoom = ({ center, fwhm }) => plot?.zoom([-1, 1].map((side) => center + side * ZOOM_WIDTHS * fwhm));
  const about = [
    ["Model", `${SHAPES[shape]} peaks, background ${background}`],
    ["Noise", Number(noise.toPrecision(3))],
    ["Converged", converged ? "yes" : "no"],
    ["Errors", "one standard deviation"],
  ];
  return [
    warnings.slice(0, 1).map(warning),
    peaks.length ? peaksTable(peaks, zoom) : h("p.padded", "No peak stands above the noise."),
    warnings.slice(1).map(warning),
    h(".padded", facts(about)),
  ];
}
