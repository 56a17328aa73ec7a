// A map as a picture: each spectrum is a cell at its place, coloured by the substance that it matched.

import { button, h, muted, refill, swatch, text } from "../dom.js";
import { pictureButton } from "../download.js";
import { COLOURS, INK } from "../plot.js";
import { percent } from "../words.js";

const [WIDTH, HEIGHT] = [1000, 640]; // canvas pixels; twice the size on the page, for sharp screens
const MIN_SIDE = 90; // canvas pixels; a line scan is drawn this thick
const JITTER = 0.1; // of the usual step; a stage that moves less than this has stayed in its row or column
// Only a matched spectrum gets a substance's colour. These differ in lightness alone.
export const OTHERS = { "other substances": "#7a5c3e", ambiguous: "#c9ced6", unknown: "#59616d", rejected: "#f3f4f6" };

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
const tidy = (number) => Number(number.toPrecision(6)).toString();

export class SubstanceMap {
  #chosen = 0;
  #only = null;

  /** A map of one file's scans over the first two of x, y, z and time that vary; null if none does. */
  static of(scans, onchoose) {
    const file = (scan) => scan.label.slice(0, scan.label.lastIndexOf("#"));
    if (scans.some((scan) => scan.upload !== scans[0].upload || file(scan) !== file(scans[0]))) return null;
    const varies = (key) =>
      scans.every((scan) => scan[key] !== null) && scans.some((scan) => scan[key] !== scans[0][key]);
    const spatial = ["x", "y", "z"].filter(varies).slice(0, 2);
    const keys = spatial.length ? spatial : ["time"].filter(varies);
    return keys.length ? new SubstanceMap(scans, keys, onchoose) : null;
  }

  constructor(scans, keys, onchoose) {
    const places = [0, 1].map((axis) => scans.map((scan) => scan[keys[axis]] ?? 0));
    const moves = places.map((along) => along.slice(1).map((place, at) => Math.abs(place - along[at])));
    const step = median(moves[0].map((move, at) => Math.hypot(move, moves[1][at])).filter(Boolean));
    const [across, down] = places.map((along, axis) => {
      const [low, high] = [along.reduce((a, b) => Math.min(a, b)), along.reduce((a, b) => Math.max(a, b))];
      const pitch = Math.min(median(moves[axis].filter((move) => move > JITTER * step)) ?? step, (1 / JITTER) * step);
      return { low, high, pitch, size: high - low + pitch, along };
    });
    const scale = Math.min(WIDTH / across.size, HEIGHT / down.size);
    const [width, height] = [across, down].map(({ size }) => Math.max(Math.round(size * scale), MIN_SIDE));
    const edges = ({ low, pitch, size, along }, pixels, at) =>
      [0, pitch].map((side) => Math.round(((along[at] - low + side) / size) * pixels));
    this.cells = scans.map((_, at) => {
      const [[left, right], [top, bottom]] = [edges(across, width, at), edges(down, height, at)];
      return { left, top, width: Math.max(right - left, 2), height: Math.max(bottom - top, 2) };
    });
    this.onchoose = onchoose;
    const label = "Map of substances. The arrow keys move from spectrum to spectrum.";
    const style = { width: `${width / 2}px` };
    this.canvas = h("canvas", { width, height, tabindex: 0, role: "img", "aria-label": label, style });
    this.canvas.onclick = ({ offsetX, offsetY }) => {
      const zoom = width / this.canvas.clientWidth;
      this.#chooseNearest(({ left, top, width, height }) =>
        Math.hypot(left + width / 2 - offsetX * zoom, top + height / 2 - offsetY * zoom),
      );
    };
    this.canvas.onkeydown = (event) => this.#onKey(event);
    this.legend = h(".legend");
    const ends = (key, { low, high }, way) => `${key} ${tidy(low)} to ${tidy(high)} ${way}`;
    const vertical = keys.length > 1 ? `, ${ends(keys[1], down, "downwards")}` : "";
    const caption = h("figcaption", muted(ends(keys[0], across, "across") + vertical));
    const download = pictureButton("map", () => this.canvas, caption, this.legend);
    this.element = h("figure.map", this.canvas, caption, this.legend, download);
  }

  paint(results, chosen) {
    this.#chosen = chosen;
    const { kinds, groups } = grouped(results);
    if (!groups.has(this.#only)) this.#only = null;
    const pen = this.canvas.getContext("2d");
    pen.clearRect(0, 0, this.canvas.width, this.canvas.height);
    kinds.forEach((kind, at) => {
      const { left, top, width, height } = this.cells[at];
      pen.fillStyle = this.#only === null ? groups.get(kind).colour : kind === this.#only ? INK : OTHERS.rejected;
      const seam = Math.min(width, height) > 16 ? 1 : -0.75; // small cells overlap, to hide the stage's jitter
      pen.fillRect(left + seam, top + seam, width - 2 * seam, height - 2 * seam);
    });
    const { left, top, width, height } = this.cells[chosen];
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 9 }).strokeRect(left, top, width, height);
    Object.assign(pen, { strokeStyle: INK, lineWidth: 4 }).strokeRect(left, top, width, height);
    const entries = [...groups].map(([kind, { label, colour, size }]) => {
      const toggle = () => {
        this.#only = this.#only === kind ? null : kind;
        this.paint(results, chosen);
      };
      const share = muted(100 * size < results.length ? "<1%" : percent(size / results.length));
      const attributes = { title: "Show only this", "aria-pressed": kind === this.#only };
      return button([swatch(colour, "square"), label, share], toggle, "quiet", attributes);
    });
    refill(this.legend, entries);
  }

  #chooseNearest(distance) {
    const distances = this.cells.map(distance);
    const least = distances.reduce((a, b) => Math.min(a, b));
    if (least < Infinity) this.onchoose(distances.indexOf(least));
  }

  #onKey(event) {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way) return;
    event.preventDefault();
    const from = this.cells[this.#chosen];
    this.#chooseNearest(({ left, top }) => {
      const [dx, dy] = [(left - from.left) / from.width, (top - from.top) / from.height];
      return dx * way[0] + dy * way[1] > 0.5 ? Math.hypot(dx, dy) : Infinity;
    });
  }
}

/** Each result's kind (a substance's id or one of OTHERS), and the legend by kind. The commonest get the colours. */
function grouped(results) {
  const hits = results.filter(({ verdict }) => verdict === "matched").map(({ hits }) => hits[0]);
  const commonest = [...Map.groupBy(hits, (hit) => hit.substance_id)].sort((a, b) => b[1].length - a[1].length);
  const entry = ([id, own], at) => [id, { label: text(own.at(-1).name), colour: COLOURS[at], size: own.length }];
  const groups = new Map(commonest.slice(0, COLOURS.length).map(entry));
  const kinds = results.map(({ verdict, hits }) => {
    if (verdict !== "matched") return verdict;
    return groups.has(hits[0].substance_id) ? hits[0].substance_id : "other substances";
  });
  for (const [kind, colour] of Object.entries(OTHERS)) {
    const size = kinds.filter((each) => each === kind).length;
    if (size) groups.set(kind, { label: h("i", kind), colour, size });
  }
  return { kinds, groups };
}
