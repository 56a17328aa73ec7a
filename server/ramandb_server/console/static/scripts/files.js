// Choosing files, setting the options to read them with, and sending them.

import { concerns, READING_LABELS } from "./advice.js";
import { pathOf, sendUpload, session } from "./api.js";
import { button, field, fill, h, muted, select, text } from "./dom.js";

const inOrder = (files) => files.sort((a, b) => pathOf(a).localeCompare(pathOf(b), undefined, { numeric: true }));

/** The files of a drop, with those in its folders. The server passes over the ones that are no spectra. */
export async function droppedFiles({ items, files }) {
  const entries = [...items].map((item) => item.webkitGetAsEntry());
  const within = async (entry) => {
    const droppedAt = entry.fullPath.slice(1);
    if (entry.isFile) return Object.assign(await new Promise(entry.file.bind(entry)), { droppedAt });
    const [reader, found] = [entry.createReader(), []];
    for (let part; (part = await new Promise(reader.readEntries.bind(reader))).length; ) found.push(...part);
    return (await Promise.all(found.map(within))).flat();
  };
  if (!entries.some((entry) => entry?.isDirectory)) return [...files];
  return inOrder((await Promise.all(entries.filter(Boolean).map(within))).flat());
}

/** Several files as one, for a call that takes one: a zip without compression. */
export async function zipOf(files) {
  const crcs = Uint32Array.from({ length: 256 }, (_, n) => [..."12345678"].reduce((c) => (c >>> 1) ^ (c & 1) * 0xedb88320, n));
  const longs = (...values) => Uint32Array.from(values);
  const [entries, directory] = [[], []];
  let offset = 0;
  for (const file of files) {
    const [name, data] = [new TextEncoder().encode(pathOf(file)), new Uint8Array(await file.arrayBuffer())];
    const crc = ~data.reduce((c, byte) => crcs[(c ^ byte) & 255] ^ (c >>> 8), -1);
    const shared = [Uint16Array.of(20, 0x800, 0, 0, 33), longs(crc, data.length, data.length, name.length)];
    entries.push(longs(0x04034b50), ...shared, name, file);
    directory.push(longs(0x02014b50), Uint16Array.of(20), ...shared, new Uint16Array(5), longs(offset), name);
    offset += 30 + name.length + data.length;
  }
  const [listed, count] = [new Blob(directory), Math.min(files.length, 0xffff)];
  const end = longs(0x06054b50, 0, count * 0x10001, listed.size, offset);
  return new File([...entries, listed, end, Uint16Array.of(0)], `${files.length} files.zip`);
}

export function filePicker(onfiles, { folder = false } = {}) {
  const onchange = () => {
    const files = inOrder([...input.files]);
    input.value = "";
    if (files.length) onfiles(files);
  };
  const input = h("input", { type: "file", multiple: true, hidden: true, webkitdirectory: folder, onchange });
  return input;
}

/** The box that invites a drop, with its key. `setTitle` shrinks it to a line that names what was dropped. */
export function dropZone(heading, about, verb, onfiles, options) {
  const [chosen, picker] = [h("span.chosen"), filePicker(onfiles)];
  const open = button(verb, () => picker.click(), "primary");
  const invitation = h(".invitation", heading, h("p", muted(about)));
  const element = h("section.card.dropzone", invitation, chosen, open, picker, options.element);
  const setTitle = (title, hint) => {
    element.classList.add("compact");
    fill(chosen, h("h1", text(title)), muted(hint));
  };
  return { element, setTitle, keys: { o: open.onclick } };
}

/**
 * A folding panel with the command line's reading options, after `more` fields. Its title shows what is set.
 * `nextFile(given)` clears what was set for the file before, but for inputs with `data-kept`.
 * `openFor(error)` unfolds it if one of those would mend the error, or one of a page's own `keywords` that it adds.
 */
export function readingOptions(onchange, keywords = [], title = "Reading options", more = null) {
  const controls = {
    laser_nm: h("input", { type: "number", step: "any", placeholder: "from the file" }),
    unit: select({ "": "from the file", "cm-1": "cm⁻¹" }, ["nm", "pixel"]),
    x_column: h("input", { placeholder: "heading or number" }),
    y_column: h("input", { placeholder: "heading or number" }),
    technique: select({ "": "from the file", raman: "Raman" }, ["infrared"]),
    encoding: h("input", { placeholder: "detected" }),
    instrument: h("input", { placeholder: "from the file" }),
  };
  const [named, set] = [Object.entries(controls), h("b")];
  const own = h(".fields", named.map(([name, input]) => field(READING_LABELS[name], input)));
  const element = h("details", { onchange }, h("summary", title, set), more, own);
  const inputs = [...element.querySelectorAll("input, select")];
  const words = (input) => `${input.closest("label").firstChild.textContent} ${input.value}`;
  const showSet = () => fill(set, inputs.filter(({ value }) => value).map((input) => ` · ${words(input)}`));
  element.addEventListener("change", showSet);
  let used = false;
  const nextFile = (given = {}) => {
    for (const input of inputs) if (used && !("kept" in input.dataset)) input.value = "";
    for (const [name, value] of Object.entries(given)) controls[name].value = value;
    used = true;
    showSet();
  };
  const openFor = (error) => (element.open ||= concerns(error, [...Object.keys(controls), ...keywords]));
  const typed = () => named.map(([name, { value }]) => [name, value.trim()]);
  const values = () => Object.fromEntries(typed().filter(([, value]) => value));
  return { element, values, openFor, nextFile };
}

/** Throws if the file is too large to send, or cannot be read. */
export async function checkFile(file) {
  const limit = session.caller.max_file_bytes;
  if (file.size > limit) {
    const remedy = "use the `ramandb` command line for it";
    throw new Error(`${file.name}: the file is past the web port's limit of ${limit >> 20} MiB; ${remedy}`);
  }
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`${file.name}: it has changed since it was chosen; open it again`);
  });
}

/** The scans in the files, and an error for each file that cannot be read. The others go on. */
export async function readFiles(files, options, wanted) {
  let scans = [];
  const errors = [];
  for (const file of files) {
    if (!wanted()) break;
    try {
      await checkFile(file);
      const read = await sendUpload({ file, options });
      scans = scans.concat(read.spectra);
      errors.push(...read.errors.map((message) => new Error(message)));
    } catch (error) {
      errors.push(error);
    }
  }
  return { scans, errors };
}
