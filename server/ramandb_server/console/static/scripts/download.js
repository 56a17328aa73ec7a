// Save what a page shows: a table as CSV, a plot as a picture.

import { fetchCsv } from "./api.js";
import { button, h, toastFailure } from "./dom.js";

export const PICTURE_SCALE = 2; // picture pixels to a pixel of the page, which is sharp on a slide
const [MARGIN, LINE, KEY, KEY_GAP] = [12, 20, 24, 20]; // page pixels, of a picture's legend
const NARROWEST = 360; // page pixels; a thin map still has room for its legend

/** A button that saves the blob that `make` gives. `name` is ours, never a user's text. */
export function downloadButton(label, name, make) {
  const save = async () => {
    const href = URL.createObjectURL(await make());
    h("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  const onclick = async ({ currentTarget }) => {
    currentTarget.disabled = true;
    await save().catch(toastFailure);
    currentTarget.disabled = false;
  };
  return button(label, onclick, "quiet.download");
}

// Spectra and amounts are in none of the server's tables.
const tabulated = (key, value) => (key === "spectrum" || key === "amounts" ? undefined : value);
/** The server writes the file, so that it has the command line's columns and no text in it is taken for a formula. */
export const csvButton = (name, request, label = "Download CSV") =>
  downloadButton(label, `${name}.csv`, async () => fetchCsv("csv", JSON.stringify(await request(), tabulated)));

/**
 * `draw` gives a canvas or an image at PICTURE_SCALE. Each of `captions` is an element whose children are written
 * under it, each after its swatch if it has one.
 */
export const pictureButton = (name, draw, ...captions) =>
  downloadButton("Download PNG", `${name}.png`, async () => {
    const entries = captions.flatMap((caption) => [...caption.children]);
    const canvas = withLegend(await draw(), entries);
    return new Promise((resolve) => canvas.toBlob(resolve));
  });

function withLegend(picture, entries) {
  const [wide, tall] = [picture.width / PICTURE_SCALE, picture.height / PICTURE_SCALE];
  const width = Math.max(wide, NARROWEST) + 2 * MARGIN;
  const canvas = h("canvas");
  const pen = canvas.getContext("2d");
  const { fontFamily, color } = getComputedStyle(document.documentElement);
  const font = (pen.font = `12.5px ${fontFamily}`);
  let [x, y] = [MARGIN, MARGIN + tall + LINE];
  const placed = entries.map((entry) => {
    const swatch = entry.querySelector(".swatch");
    const indent = swatch ? KEY : 0;
    const words = [...entry.childNodes].map((node) => node.textContent).join(swatch ? " " : "");
    const lines = wrapped(pen, words.trim(), width - 2 * MARGIN - indent);
    const length = indent + Math.max(...lines.map((line) => pen.measureText(line).width));
    if (x > MARGIN && x + length > width - MARGIN) [x, y] = [MARGIN, y + LINE];
    const place = { swatch, lines, left: x, start: x + indent, top: y };
    [x, y] = [lines.length > 1 ? width : x + length + KEY_GAP, y + (lines.length - 1) * LINE];
    return place;
  });
  Object.assign(canvas, { width: width * PICTURE_SCALE, height: (y + MARGIN) * PICTURE_SCALE });
  pen.scale(PICTURE_SCALE, PICTURE_SCALE);
  Object.assign(pen, { font, textBaseline: "middle", fillStyle: "#fff" }).fillRect(0, 0, width, y + MARGIN);
  pen.drawImage(picture, (width - wide) / 2, MARGIN, wide, tall);
  for (const { swatch, lines, left, start, top } of placed) {
    pen.fillStyle = color;
    lines.forEach((line, at) => pen.fillText(line, start, top + at * LINE));
    if (!swatch) continue;
    pen.fillStyle = swatch.style.color;
    if (swatch.matches(".line")) pen.fillRect(left, top - 1, 18, 2);
    else if (swatch.matches(".square")) pen.fillRect(left + 5, top - 7, 13, 13);
    else pen.fillText(swatch.matches(".x") ? "✕" : "●", left + 7, top);
  }
  return canvas;
}

/** Lines no wider than `room`, broken at a space where there is one. */
function wrapped(pen, words, room) {
  const lines = [""];
  for (const letter of words) {
    const line = lines.pop();
    if (pen.measureText(line + letter).width <= room) lines.push(line + letter);
    else {
      const cut = line.lastIndexOf(" ") + 1 || line.length;
      lines.push(line.slice(0, cut), line.slice(cut) + letter);
    }
  }
  return lines;
}
