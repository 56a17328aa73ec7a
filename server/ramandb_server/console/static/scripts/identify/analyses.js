// What can be done with a scan after identifying it: unmixing it, and fitting its peaks.

import { call } from "../api.js";
import { button, card, facts, h, load, select, swatch, text, warning, working } from "../dom.js";
import { axisTitle, BLUE, colourAt, extent, GREY, INK, mapped, ORANGE, Plot, warningMarks } from "../plot.js";
import { column, REFERENCE, SUBSTANCE, table } from "../table.js";
import { bands, NOT_CONCENTRATION, parseRange, percent, scoreBar, span } from "../words.js";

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

/**
 * The card that an analysis shows in: its choices, a plot, and a table. `run` gives the panel's `result`, which is
 * {figure(), details(plot)}; the report calls those again for its own copy.
 */
function analysisPanel(title, choices, run) {
  const plot = new Plot(title, "medium-tall");
  const body = h("div", working("Working…"));
  const panel = { title, element: card(title, [choices, button("Show all", () => plot.zoom(null))], body) };
  const build = async (current) => {
    panel.result = null;
    const result = await run();
    if (!current()) return;
    panel.result = result;
    requestAnimationFrame(() => panel.element.scrollIntoView({ block: "nearest" }));
    const details = h(".scroll", { tabindex: 0 }, result.details(plot));
    return h(".columns.analysis", plot.show(result.figure()).element, details);
  };
  const rebuild = () => (panel.ready = load(body, build));
  for (const choice of choices) choice.onchange = rebuild;
  rebuild();
  return panel;
}

/** Each line moved to lie clear below the one before it, all on one scale. */
function stacked([first, ...others]) {
  let [floor, top] = extent(first);
  const gap = 0.04 * (top - floor);
  const lowered = others.map((line) => {
    const [least, most] = extent(line);
    const move = floor - gap - most;
    floor = least + move;
    return mapped(line, (y) => y + move);
  });
  return [first, ...lowered];
}

export function unmixPanel(scan) {
  const method = select({}, ["best", "nnls", "canberra", "pls"], { title: "Method" });
  return analysisPanel("Unmixing", [method], async () => {
    const unmixing = await call("Unmix", { spectrum: scan, method: method.value });
    return { figure: () => unmixFigure(unmixing), details: () => unmixDetails(unmixing) };
  });
}

function unmixFigure({ x, measured, residual, components, unexplained_bands }) {
  const lineOf = ({ name, curve }, at) => ({ x, y: curve, colour: colourAt(at), width: 1.4, label: text(name) });
  const scan = { x, y: measured, colour: INK, label: "scan, less its baseline" };
  return {
    lines: stacked([scan, ...components.map(lineOf), { x, y: residual, colour: GREY, label: "residual" }]),
    marks: [warningMarks(unexplained_bands, "band unexplained")],
    yTitle: "Intensity, offset",
  };
}

function unmixDetails({ method, components, explained, unknown_fraction, unexplained_bands, warnings }) {
  const columns = [
    { ...SUBSTANCE, show: ({ name }, at) => [swatch(colourAt(at), "square"), " ", text(name)] },
    column("#Share", "fraction", (share) => scoreBar(share, percent(share, 1))),
    REFERENCE,
  ];
  const about = [
    ["Explained", percent(explained, 1)],
    ["Unknown share", unknown_fraction > 0 && percent(unknown_fraction, 1)],
    ["Unexplained", bands(unexplained_bands)],
    ["Method", method],
  ];
  return [
    components.length ? table("components", columns, components) : h("p.padded", "No component found."),
    warnings.map(warning),
    h(".padded", facts(about)),
    h("p.padded.muted", NOT_CONCENTRATION),
  ];
}

export function peaksPanel(scan) {
  const region = h("input", { placeholder: "range, as 780:980", size: 16, "aria-label": "Range to fit" });
  const shape = select(SHAPES, [], { title: "Shape" });
  const background = select(BACKGROUNDS, [], { title: "Background" });
  return analysisPanel("Peak fit", [region, shape, background], async () => {
    const options = { region: region.value.trim() ? parseRange(region.value.trim()) : null };
    const request = { spectrum: scan, shape: shape.value, background: background.value, options };
    const fit = await call("FitPeaks", request);
    return { figure: () => peaksFigure(fit), details: (plot) => peaksDetails(scan, fit, request.shape, plot) };
  });
}

function peaksFigure({ x, y, fitted, baseline, curves, peaks, unit }) {
  const scan = { x, y, colour: INK, label: "scan" };
  const fit = { x, y: fitted, colour: ORANGE, width: 2.5, label: "fit" };
  const parts = curves.map((curve, at) => ({ ...curve, colour: BLUE, width: 1, label: at ? null : "peaks" }));
  const residual = { x, y: y.map((value, at) => value - fitted[at]), colour: GREY, label: "residual, offset" };
  const sound = peaks.filter(({ warnings }) => !warnings.length).map(({ center }) => center);
  const doubtful = peaks.filter(({ warnings }) => warnings.length).map(({ center }) => center);
  return {
    lines: [scan, fit, ...parts, { x, y: baseline, colour: GREY }, stacked([scan, residual])[1]],
    marks: [{ at: sound, colour: BLUE, symbol: "circle" }, warningMarks(doubtful, "peak with a warning")],
    xTitle: axisTitle(unit),
    yTitle: "Intensity",
  };
}

/** The value, rounded to the second digit of its error. */
function withError(value, error) {
  if (value === null) return "–";
  if (error === null || error > 100 * Math.abs(value)) return `${Number(value.toPrecision(4))} ± ?`;
  const places = Math.min(Math.max(1 - Math.floor(Math.log10(error || 1)), 0), 12);
  return `${value.toFixed(places)} ± ${error.toFixed(places)}`;
}

function peaksTable({ label }, { peaks, reduced_chi_square }, onchoose) {
  const names = Object.keys(MEASURES).filter((name) => typeof peaks[0][name] === "number" || name !== "asymmetry");
  const columns = names.map((name) => ({
    heading: MEASURES[name],
    value: (peak) => peak[name],
    show: (peak) => {
      const digits = withError(peak[name], peak[`${name}_error`]);
      const doubtful = name === "center" && peak.warnings.length;
      return doubtful ? h("span.doubtful", { title: peak.warnings.join("; ") }, "✕ ", digits) : digits;
    },
  }));
  const results = (listed) => [[label, { peaks: listed, reduced_chi_square, deconvolved: [] }]];
  return table("peaks", columns, peaks, { onchoose, results, filter: false, page: peaks.length });
}

function peaksDetails(scan, fit, shape, plot) {
  const { peaks, warnings, background, noise, converged } = fit;
  const zoom = ({ center, fwhm }) => plot?.zoom([-1, 1].map((side) => center + side * ZOOM_WIDTHS * fwhm));
  const about = [
    ["Model", `${SHAPES[shape]} peaks, background ${background}`],
    ["Range", span([fit.x[0], fit.x.at(-1)], fit.unit)],
    ["Noise", Number(noise.toPrecision(3))],
    ["Converged", converged ? "yes" : "no"],
    ["Errors", "one standard deviation"],
  ];
  return [
    warnings.slice(0, 1).map(warning),
    peaks.length ? peaksTable(scan, fit, zoom) : h("p.padded", "No peak stands above the noise."),
    warnings.slice(1).map(warning),
    h(".padded", facts(about)),
  ];
}
