// A value for each spectrum of a map, drawn where the spectrum lies.

import { h, muted, swatch, text } from "../dom.js";
import { PICTURE_SCALE, pictureButton } from "../download.js";
import { colourAt, INK, Plot } from "../plot.js";
import { whole } from "../words.js";

const LINE_HEIGHT = 60; // page pixels; a line scan's particles are drawn this thick
const BAR_ROOM = 22; // page pixels under an image, for its scale bar
const CLIPPED = 0.002; // of the pixels lie past each end of the colour scale
const OVERLAY = ["#ff0099", "#00d900", "#0026ff"]; // they add up to white
const VIRIDIS = ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"];

export const unpacked = (base64, Type) => new Type(Uint8Array.from(atob(base64), (char) => char.charCodeAt()).buffer);
export const short = (number) => (Math.abs(number) >= 1000 ? whole(number) : String(Number(number.toPrecision(4))));
export const legendEntry = (colour, label) => h("span", swatch(colour, "square"), h("span", label));
const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

/** The cells of a MapLayout. A volume is seen along its third axis. */
export class Raster {
  constructor({ positions, axes, shape, steps, cells }, unit) {
    Object.assign(this, { axes, steps, unit, cells: unpacked(cells, Int32Array), line: shape.length === 1 });
    this.positions = unpacked(positions, Float64Array);
    [this.across, this.down] = [shape[0], shape[1] ?? 1];
  }

  /** For each cell in view, the highest of the values behind it, or NaN. */
  view(values) {
    const seen = new Float64Array(this.across * this.down).fill(NaN);
    this.cells.forEach((spectrum, at) => {
      const [value, cell] = [values[spectrum], at % seen.length];
      if (value === +value && !(seen[cell] >= value)) seen[cell] = value;
    });
    return seen;
  }

  /** Along a line: the axis that changes most, or the distance from the start if the line is slanted. */
  along() {
    const size = this.axes.length;
    const places = Array.from(this.cells, (at) => [...this.positions.subarray(at * size, (at + 1) * size)]);
    const [first, last] = [places[0], places.at(-1)];
    const moves = first.map((start, axis) => Math.abs(last[axis] - start));
    const axis = moves.indexOf(Math.max(...moves));
    const straight = moves[axis] > 0.99 * Math.hypot(...moves);
    const distance = (place) => Math.hypot(...place.map((at, axis) => at - first[axis]));
    const x = places.map((place) => (straight ? place[axis] : distance(place)));
    const name = straight && ["x", "y", "z", "time"].includes(this.axes[axis]) ? this.axes[axis] : "along the line";
    return { x, title: this.unit ? `${name} (${this.unit})` : "spectrum" };
  }
}

/** A canvas of cells with a scale bar, at most `room` page pixels each way. y runs upwards. */
export class CellImage {
  constructor(raster, label, room) {
    const sizes = [raster.across * raster.steps[0], raster.down * raster.steps[1]];
    const scale = room / Math.max(...sizes);
    const scaled = sizes.map((size) => Math.max(Math.round(size * scale), 12));
    [this.width, this.height] = raster.line ? [room, LINE_HEIGHT] : scaled;
    const width = Math.max(this.width, 100);
    const pixels = { width: width * PICTURE_SCALE, height: (this.height + BAR_ROOM) * PICTURE_SCALE };
    this.canvas = h("canvas", { ...pixels, role: "img", "aria-label": label, style: { width: `${width}px` } });
    Object.assign(this, { raster, extent: sizes[0] });
  }

  /** `colourOf(cell)` gives [red, green, blue], or null to leave it clear. */
  paint(colourOf) {
    const { across, down } = this.raster;
    const cells = h("canvas", { width: across, height: down });
    const image = new ImageData(across, down);
    for (let cell = 0; cell < across * down; cell++) {
      const colour = colourOf(cell);
      const row = down - 1 - Math.floor(cell / across);
      if (colour) image.data.set([...colour, 255], 4 * (row * across + (cell % across)));
    }
    cells.getContext("2d").putImageData(image, 0, 0);
    const pen = this.canvas.getContext("2d");
    pen.reset();
    pen.scale(PICTURE_SCALE, PICTURE_SCALE);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(cells, 0, 0, this.width, this.height);
    this.#scaleBar(pen);
  }

  /** The cell under the pointer, or -1. */
  cellAt({ offsetX, offsetY }) {
    const zoom = this.canvas.width / PICTURE_SCALE / this.canvas.clientWidth;
    const [x, y] = [(offsetX * zoom) / this.width, 1 - (offsetY * zoom) / this.height];
    const { across, down } = this.raster;
    return x >= 0 && x < 1 && y >= 0 && y < 1 ? Math.floor(y * down) * across + Math.floor(x * across) : -1;
  }

  /** A line between each two cells that are `apart`. Outside the image is the cell -1. */
  outline(colour, thickness, apart) {
    const { across, down } = this.raster;
    const [wide, tall, half] = [this.width / across, this.height / down, thickness / 2];
    const cell = (x, y) => (x < 0 || y < 0 || x >= across || y >= down ? -1 : y * across + x);
    const pen = Object.assign(this.canvas.getContext("2d"), { fillStyle: colour });
    for (let y = 0; y <= down; y++) {
      for (let x = 0; x <= across; x++) {
        const [left, bottom] = [x * wide - half, (down - y) * tall - half];
        if (apart(cell(x, y), cell(x - 1, y))) pen.fillRect(left, bottom - tall, thickness, tall + thickness);
        if (apart(cell(x, y), cell(x, y - 1))) pen.fillRect(left, bottom, wide + thickness, thickness);
      }
    }
  }

  #scaleBar(pen) {
    const { line, unit } = this.raster;
    const { fontFamily } = getComputedStyle(document.documentElement);
    Object.assign(pen, { fillStyle: INK, font: `12px ${fontFamily}`, textBaseline: "middle" });
    const level = this.height + BAR_ROOM / 2 + 1;
    if (line) {
      const { x, title } = this.raster.along();
      return pen.fillText(`${title}: ${short(x[0])} to ${short(x.at(-1))}, a cell for each spectrum`, 0, level);
    }
    const room = this.extent / 3;
    const decade = 10 ** Math.floor(Math.log10(room));
    const length = [5 * decade, 2 * decade, decade].find((size) => size <= room * 1.001);
    pen.fillRect(0, level - 2, (length / this.extent) * this.width, 4);
    pen.fillText(`${short(length)} ${unit}`, (length / this.extent) * this.width + 6, level);
  }
}

/** A canvas of the particles in their rows' colours. `colours` is by particle number, from 0 for the background. */
export function paintParticles(image, seen, colours, chosen) {
  const palette = colours.map(channels);
  image.paint((cell) => palette[seen[cell]]);
  image.outline("#fff", 1, (one, other) => seen[one] > 0 && seen[other] > 0 && seen[one] !== seen[other]);
  if (chosen) image.outline(INK, 2, (one, other) => (seen[one] === chosen) !== (seen[other] === chosen));
  return image.canvas;
}

/** The traces of one quantity along a line or over time, overlaid, with their errors and rates. */
export function traceFigure(raster, images) {
  const { x, title: xTitle } = raster.along();
  const lines = images.map(({ name, abundance, error, kinetics }, k) => {
    const [values, errors] = [abundance, error].map((packed) => unpacked(packed, Float32Array));
    const kept = x.map((_, at) => at).filter((at) => !Number.isNaN(values[raster.cells[at]]));
    const usual = kept.map((at) => errors[raster.cells[at]]).sort((a, b) => a - b)[kept.length >> 1] ?? NaN;
    const { rate, rate_error, half_life, levels_off } = kinetics ?? {};
    const facts = [
      kept.length ? `± ${usual.toPrecision(2)}` : "no values",
      rate && `k = ${rate.toPrecision(3)} ± ${rate_error.toPrecision(1)} /s, half-life ${short(half_life)} s`,
      typeof levels_off === "number" && `level from ${short(levels_off)} s`,
    ];
    const label = [text(name), " ", muted(facts.filter(Boolean).join("; "))];
    const y = kept.map((at) => values[raster.cells[at]]);
    return { x: kept.map((at) => x[at]), y, colour: colourAt(k), label };
  });
  const figure = { lines, xTitle, yTitle: images[0].quantity, span: [x[0], x.at(-1)] };
  return h(".profile", new Plot("Profile", "low").show(figure).element);
}

function viewed(raster, { abundance }) {
  const seen = raster.view(unpacked(abundance, Float32Array));
  const sorted = seen.filter((value) => !Number.isNaN(value)).sort();
  const [low, clipped] = [CLIPPED, 1 - CLIPPED].map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0);
  const high = clipped > low ? clipped : (sorted.at(-1) ?? 0);
  return { seen, low, high, share: (cell) => Math.min(Math.max((seen[cell] - low) / (high - low || 1), 0), 0.9999) };
}

/** Up to three images as the colours of one. */
export function overlayFigure(raster, images) {
  const [views, colours] = [images.map((each) => viewed(raster, each)), OVERLAY.map(channels)];
  const image = new CellImage(raster, "Overlay of the images", 280);
  const mixed = (cell, channel) => views.reduce((sum, { share }, k) => sum + (share(cell) || 0) * colours[k][channel], 0);
  image.paint((cell) => [0, 1, 2].map((channel) => mixed(cell, channel)));
  return framed(image, "Overlay", images.map(({ name }, k) => legendEntry(OVERLAY[k], text(name))));
}

function framed({ canvas }, title, entries) {
  const [heading, legend] = [h("figcaption", h("b", text(title))), h(".legend", entries)];
  return h("figure.map.plain", heading, canvas, legend, pictureButton("image", () => canvas, heading, legend));
}

/** An image with its colour scale. */
export function abundanceFigure(raster, { name, quantity: meaning, abundance }) {
  const [{ seen, low, high, share }, stops] = [viewed(raster, { abundance }), VIRIDIS.map(channels)];
  const image = new CellImage(raster, `Image of the ${meaning}`, 280);
  image.paint((cell) => {
    if (Number.isNaN(seen[cell])) return null;
    const place = share(cell) * (stops.length - 1);
    const [from, to] = stops.slice(Math.floor(place));
    return from.map((value, channel) => value + (place % 1) * (to[channel] - value));
  });
  const steps = [0, 0.5, 1].map((at) => legendEntry(VIRIDIS[8 * at], short(low + at * (high - low))));
  return framed(image, name, [h("span", muted(meaning)), steps]);
}
