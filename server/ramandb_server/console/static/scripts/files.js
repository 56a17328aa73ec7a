// Choosing files, setting the options to read them with, and sending them.

import { concerns, READING_LABELS } from "./advice.js";
import { sendUpload, session, withUploads } from "./api.js";
import { button, field, fill, h, muted, select, text } from "./dom.js";

export function filePicker(onfiles, { folder = false } = {}) {
  const onchange = () => {
    const files = [...input.files].filter(({ name }) => !(folder && name.startsWith(".")));
    if (folder) files.sort((a, b) => a.webkitRelativePath.localeCompare(b.webkitRelativePath));
    input.value = "";
    if (files.length) onfiles(files);
  };
  const input = h("input", { type: "file", multiple: true, hidden: true, webkitdirectory: folder, onchange });
  return input;
}

/** The box that invites a drop. `setTitle` shrinks it to a line that names what was dropped. */
export function dropZone(heading, about, verb, picker, options) {
  const chosen = h("span.chosen");
  const open = button(verb, () => picker.click(), "primary");
  const invitation = h(".invitation", heading, h("p", muted(about)));
  const element = h("section.card.dropzone", invitation, chosen, open, picker, options.element);
  const setTitle = (title, hint) => {
    element.classList.add("compact");
    fill(chosen, h("h1", text(title)), muted(hint));
  };
  return { element, setTitle };
}

/**
 * A folding panel with the command line's reading options.
 * `openFor(error)` unfolds it if one of those would mend the error, or one of a page's own `keywords` that it adds.
 */
export function readingOptions(onchange, keywords = []) {
  const controls = {
    laser_nm: h("input", { type: "number", step: "any", placeholder: "from the file", onchange }),
    unit: select({ "": "from the file", "cm-1": "cm⁻¹", nm: "nm", pixel: "pixel" }, onchange),
    x_column: h("input", { placeholder: "heading or number", onchange }),
    y_column: h("input", { placeholder: "heading or number", onchange }),
    technique: select({ "": "from the file", raman: "Raman", infrared: "infrared" }, onchange),
    encoding: h("input", { placeholder: "detected", onchange }),
    instrument: h("input", { placeholder: "from the file", onchange }),
  };
  const named = Object.entries(controls);
  const summary = h("summary", "Reading options");
  const element = h("details", summary, h(".fields", named.map(([name, input]) => field(READING_LABELS[name], input))));
  const openFor = (error) => (element.open ||= concerns(error, [...Object.keys(controls), ...keywords]));
  const values = () => {
    const typed = named.map(([name, { value }]) => [name, value.trim()]);
    return Object.fromEntries(typed.filter(([, value]) => value));
  };
  return { element, summary, controls, values, openFor };
}

/** Throws if the file is too large to send, or cannot be read. */
export async function checkFile(file) {
  const limit = session.caller.max_file_bytes;
  if (file.size > limit) {
    const remedy = "use the `ramandb` command line for it";
    throw new Error(`${file.name}: the file is past the web port's limit of ${limit >> 20} MiB; ${remedy}`);
  }
  try {
    await file.slice(0, 1).arrayBuffer();
  } catch {
    const remedy = "drop the files themselves, or a zip";
    throw new Error(`${file.name}: this is a folder, or it has changed since it was chosen; ${remedy}`);
  }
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

/** For each `size` scans in turn, the reply of `send(scans)`, for as long as they are `wanted`. */
export async function* inBatches(scans, size, send, wanted = () => true) {
  for (let start = 0; start < scans.length && wanted(); start += size) {
    const batch = scans.slice(start, start + size);
    yield await withUploads(batch, () => send(batch));
  }
}
