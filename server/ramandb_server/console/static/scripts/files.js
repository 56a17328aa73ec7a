// Choosing files, saying what they do not say themselves, and sending them.

import { READING_LABELS } from "./advice.js";
import { about, call, Upload } from "./api.js";
import { field, h, select } from "./dom.js";
import { session } from "./session.js";

const BATCH = 50; // spectra in a request: a fraction of a second, so that progress shows and stopping is prompt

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

/** The command line's --laser-nm, --unit, --x-column, --y-column, --technique and --instrument. */
export function readingOptions(onchange) {
  const controls = {
    laser_nm: h("input", { type: "number", step: "any", placeholder: "from the file", onchange }),
    unit: select({ "": "from the file", "cm-1": "cm⁻¹", nm: "nm", pixel: "pixel" }, onchange),
    x_column: h("input", { placeholder: "heading or number", onchange }),
    y_column: h("input", { placeholder: "heading or number", onchange }),
    technique: select({ "": "from the file", raman: "Raman", infrared: "infrared" }, onchange),
    instrument: h("input", { placeholder: "from the file", onchange }),
  };
  const element = h(
    ".fields",
    Object.entries(controls).map(([name, control]) => field(READING_LABELS[name], control)),
  );
  const values = () =>
    Object.fromEntries(
      Object.entries(controls)
        .map(([name, { value }]) => [name, value.trim()])
        .filter(([, value]) => value),
    );
  return { element, values, controls };
}

/** Throws if the file is too large to send, or cannot be read. */
export async function checkFile(file) {
  const limit = session.caller.max_file_bytes;
  if (file.size > limit) {
    const remedy = "use the `ramandb` command line for it";
    throw new Error(`${file.name}: the file is past the web port's limit of ${limit >> 20} MiB; ${remedy}`);
  }
  await file
    .slice(0, 1)
    .arrayBuffer()
    .catch(() => {
      throw new Error(
        `${file.name}: this is a folder, or it has changed since it was chosen; drop the files themselves, or a zip`,
      );
    });
}

/** The scans in the files, and an error for each file that cannot be read. The others go on. */
export async function readFiles(files, options, wanted = () => true) {
  let scans = [];
  const errors = [];
  for (const file of files) {
    if (!wanted()) break;
    try {
      await checkFile(file);
      const read = await new Upload(file, options).send();
      scans = scans.concat(read.spectra);
      errors.push(...read.errors.map((message) => new Error(message)));
    } catch (error) {
      errors.push(error);
    }
  }
  return { scans, errors };
}

/** The replies of an RPC that takes a stream of spectra, a batch at a time. */
export async function* inBatches(rpc, scans, fields) {
  for (let start = 0; start < scans.length; start += BATCH) {
    const batch = scans.slice(start, start + BATCH);
    yield await about(batch, () =>
      call(
        rpc,
        batch.map((spectrum) => ({ spectrum, ...fields })),
      ),
    );
  }
}
