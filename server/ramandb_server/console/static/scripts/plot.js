// Line plots. No name is ever given to plotly.js, which would read markup in it: legends are our own elements.

import { failure, fill, h, swatch } from "./dom.js";
import { PICTURE_SCALE, pictureButton } from "./download.js";
import { SHIFT } from "./words.js";

// Okabe and Ito's colours, which colour-blind readers can tell apart.
export const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"];
export const [BLUE, ORANGE, , , SKY, VERMILION] = COLOURS;
export const colourAt = (at) => COLOURS[at % COLOURS.length];
export const INK = "#1b2430";
export const GREY = "#8792a2";
const GAP_STEPS = 8; // a step of the axis this many times the usual one is a gap that was not measured
const NEARBY_STEPS = 16; // the steps on each side from which the usual step is taken
const LABEL_GAP = 13; // pixels between the labels of two marks; a weaker one that is closer shows on zooming in
const PICTURE = [900, 480]; // width and height of a download, in pixels of the page
const FONT = { family: getComputedStyle(document.documentElement).fontFamily, size: 12, color: "#566173" };
const EDGE = "#c5ccd6";
const AXIS = { zeroline: false, linecolor: EDGE, ticks: "outside", tickcolor: EDGE, gridcolor: "#eef1f5" };
const MARK_LABEL = { textangle: -90, yanchor: "bottom", yshift: 5, showarrow: false };
const LEVEL = { type: "line", xref: "paper", x0: 0, x1: 1 };
const SHADE = { type: "rect", yref: "paper", y0: 0, y1: 1, fillcolor: "#f0e44238", line: { width: 0 }, layer: "below" };
const AXIS_TITLES = {
  "cm-1": `Raman shift (${SHIFT})`,
  wavenumber: `Wavenumber (${SHIFT})`,
  nm: "Wavelength (nm)",
  pixel: "Pixel",
};
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false };
// How far each key moves the two ends of the view, in fifths of its width.
const KEY_MOVES = { "+": [1, -1], "=": [1, -1], "-": [-5 / 3, 5 / 3], ArrowLeft: [-1, -1], ArrowRight: [1, 1] };
export const SPECTRUM_HELP = "Spectrum. Plus and minus zoom, the arrow keys pan, and 0 shows all.";

let plotly;
export function loadPlotly() {
  return (plotly ??= new Promise((resolve, reject) => {
    const onerror = () => {
      plotly = null;
      reject(new Error("the plotting library did not load; check that the server still runs, and reload the page"));
    };
    const onload = () => resolve(window.Plotly);
    document.head.append(h("script", { src: "static/vendor/plotly-basic.min.js", onload, onerror }));
  }));
}

export const axisTitle = (unit) => AXIS_TITLES[unit] ?? "Axis";

/** The least and the greatest y of a curve between two x. */
export function extent({ x, y }, [low, high] = [-Infinity, Infinity]) {
  let [least, most] = [Infinity, -Infinity];
  for (let at = 0; at < x.length; at++) {
    if (x[at] >= low && x[at] <= high && y[at] != null) [least, most] = [Math.min(least, y[at]), Math.max(most, y[at])];
  }
  return [least, most];
}

export const warningMarks = (at, label) => ({ at, label, colour: VERMILION, symbol: "x" });
export const mapped = (curve, change) => ({ ...curve, y: curve.y.map(change) });

/** The curve with its strongest point between two x at 1. */
export function normalized(curve, between) {
  const top = extent(curve, between)[1];
  return mapped(curve, (y) => y / (top > 0 ? top : 1));
}

/**
 * A figure is {lines, marks, shaded, levels, xTitle, yTitle, span}. A line is {x, y, colour, label, width, area,
 * dots}; a set of marks is {at, colour, symbol, label}, and stands over the first line; `shaded` is a range of x;
 * `levels` are values of y. The y axis always fits what is in view. If `ondrag` is set, dragging calls it with a
 * range of x and does not zoom.
 */
export class Plot {
  ondrag = null;
  #figure = null;
  #view = null;
  #width = 0;

  constructor(description, size = "tall") {
    const keys = { tabindex: 0, role: "img", "aria-label": description, onkeydown: (event) => this.#onKey(event) };
    this.canvas = h(`.plot.${size}`, keys);
    this.legend = h(".legend");
    const download = pictureButton("plot", () => this.#picture(), this.legend);
    this.element = h("figure", this.canvas, h(".caption", this.legend, download));
    // A plot is drawn when it has a size. One that leaves the page has none, and frees its plotly.js memory.
    new ResizeObserver(() => this.canvas.clientWidth !== this.#width && this.#draw()).observe(this.canvas);
  }

  show(figure, keepView = false) {
    this.#figure = { marks: [], levels: [], xTitle: axisTitle("cm-1"), ...figure };
    if (!keepView) this.#view = null;
    const named = [...figure.lines, ...this.#figure.marks.filter(({ at }) => at.length)].filter(({ label }) => label);
    const key = ({ colour, symbol, dots }) => swatch(colour, symbol ?? (dots ? "circle" : "line"));
    fill(this.legend, named.map((each) => h("span", key(each), h("span", each.label))));
    this.#draw();
    return this;
  }

  zoom(view) {
    this.#view = view;
    this.#draw();
  }

  /** The range of x that is in view. */
  #range() {
    const { span, lines } = this.#figure;
    return this.#view ?? span ?? [lines[0].x[0], lines[0].x.at(-1)];
  }

  async #draw() {
    const Plotly = await loadPlotly().catch((error) => void fill(this.legend, failure(error)));
    this.#width = this.canvas.clientWidth;
    if (!Plotly || !this.#figure) return;
    if (!this.#width) return Plotly.purge(this.canvas);
    const view = this.#range();
    const { data, layout } = compose(this.#figure, view, this.#width, this.canvas.clientHeight);
    await Plotly.react(this.canvas, data, layout, { ...CONFIG });
    for (const name of ["plotly_relayout", "plotly_doubleclick"]) this.canvas.removeAllListeners?.(name);
    this.canvas.on?.("plotly_doubleclick", () => this.zoom(null));
    this.canvas.on?.("plotly_relayout", (change) => {
      const dragged = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (dragged.includes(undefined)) return;
      const panned = Math.abs((dragged[1] - dragged[0]) / (view[1] - view[0]) - 1) < 1e-6;
      if (panned || !this.ondrag) return this.zoom(dragged);
      this.#draw();
      this.ondrag(dragged);
    });
  }

  /** What is in view, at a size that suits a slide whatever the screen's. */
  async #picture() {
    const figure = compose(this.#figure, this.#range(), ...PICTURE);
    const src = await (await loadPlotly()).toImage(figure, { width: null, height: null, scale: PICTURE_SCALE });
    const picture = h("img", { src });
    await picture.decode();
    return picture;
  }

  #onKey(event) {
    if (!this.#figure || event.ctrlKey || event.metaKey || event.altKey) return;
    const move = KEY_MOVES[event.key];
    if (!move && event.key !== "0") return;
    event.preventDefault();
    const [low, high] = this.#range();
    const step = (high - low) / 5;
    this.zoom(move && [low + move[0] * step, high + move[1] * step]);
  }
}

/** The curve with a null in each gap, where plotly.js then lifts the pen. The rule is that of `find_gaps`. */
function brokenAtGaps(x, y) {
  const step = (at) => x[at] - x[at - 1];
  const usual = (from) => {
    const steps = Array.from({ length: NEARBY_STEPS }, (_, k) => step(from + k)).filter(Number.isFinite);
    return steps.sort((a, b) => a - b)[Math.floor(0.75 * (steps.length - 1))] ?? 0;
  };
  const afterGap = x.map((_, at) => {
    const long = step(at) > GAP_STEPS * Math.min(step(at - 1) || Infinity, step(at + 1) || Infinity);
    return long && step(at) > GAP_STEPS * Math.max(usual(at - NEARBY_STEPS), usual(at + 1));
  });
  const broken = (values) => values.flatMap((value, at) => (afterGap[at] ? [null, value] : value));
  return { x: broken(x), y: broken(y) };
}

/** A figure as plotly.js takes it. */
function compose({ lines, marks, levels, shaded, xTitle, yTitle }, view, width, height) {
  const ends = [...lines.flatMap((line) => extent(line, view)), ...levels].filter(Number.isFinite);
  const [least, most] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 1];
  const tall = most - least || 1;
  const traces = lines.map(({ x, y, colour, width = 1.1, area, dots }, at) => ({
    ...(dots ? { x, y } : brokenAtGaps(x, y)),
    mode: dots ? "markers" : "lines",
    marker: { color: colour, size: 5 },
    line: { color: colour, width },
    fill: area ? "tozeroy" : "none",
    fillcolor: `${colour}30`,
    ...(at ? { hoverinfo: "skip" } : { hovertemplate: "%{x:.1f}, %{y:.4~g}<extra></extra>" }),
  }));
  traces.reverse(); // the first line lies on top
  const pixel = (view[1] - view[0]) / (width - 80);
  const spots = marks.flatMap(({ at, colour, symbol }) => {
    const top = (x) => Math.max(...lines.map((line) => extent(line, [x - 7, x + 7])[1]), least) + 0.04 * tall;
    const marker = { color: colour, symbol, size: 7 };
    traces.push({ x: at, y: at.map(top), mode: "markers", marker, hoverinfo: "skip" });
    return at.filter((x) => x >= view[0] && x <= view[1]).map((x) => ({ x, y: top(x), colour }));
  });
  const annotations = [];
  for (const { x, y, colour } of spots.sort((a, b) => b.y - a.y)) {
    if (annotations.some((other) => Math.abs(other.x - x) < LABEL_GAP * pixel)) continue;
    annotations.push({ ...MARK_LABEL, x, y, text: x.toFixed(0), font: { size: 11, color: colour } });
  }
  const levelLine = (y) => ({ color: y ? VERMILION : GREY, width: 1, dash: y ? "dot" : "solid" });
  const shapes = levels.map((y) => ({ ...LEVEL, y0: y, y1: y, line: levelLine(y) }));
  if (shaded) shapes.push({ ...SHADE, x0: shaded[0], x1: shaded[1] });
  const headroom = spots.length ? 56 / (height - 110) : 0.06;
  const layout = {
    width,
    height,
    annotations,
    shapes,
    font: FONT,
    showlegend: false,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
    hovermode: "x",
    margin: { l: 62, r: 14, t: 6, b: 44 },
    hoverlabel: { bgcolor: "#fff", bordercolor: EDGE, font: FONT },
    xaxis: { ...AXIS, range: [...view], title: { text: xTitle, standoff: 8 }, showgrid: false, exponentformat: "none" },
    yaxis: { ...AXIS, range: [least - 0.04 * tall, most + headroom * tall], title: { text: yTitle }, fixedrange: true },
  };
  return { data: traces, layout };
}
