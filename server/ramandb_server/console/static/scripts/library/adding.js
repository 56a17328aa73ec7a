// Add dropped files and packs to the library.

import { about, callWithFile, post } from "../api.js";
import { ask } from "../dialogs.js";
import { button, failure, field, fill, h, select } from "../dom.js";
import { readFiles, readingOptions } from "../files.js";
import { refresh } from "../session.js";
import { table } from "../table.js";
import { signature } from "../teaching.js";
import { count, whole } from "../words.js";
import { Tally } from "./tally.js";

const BATCH = 400; // spectra in a request: about a second, and enough to notice a habit of naming
const NAME_COLUMNS = [
  { heading: "Substance", value: ([name]) => name },
  { heading: "#Spectra", value: ([, spectra]) => spectra },
];
const WAYS = {
  "": "the header, or else the file's name",
  folder: "the folder",
  file: "the file's name",
  pattern: "a pattern",
  manifest: "a manifest",
};

const isPack = ({ name }) => name.toLowerCase().endsWith(".rdbpack");

/** The command line's --name, --name-from and --manifest. */
function namingOptions() {
  const name = h("input", { placeholder: "only if all are one substance" });
  const pattern = h("input", { placeholder: "{name}_# for PE_12.csv; * is any text" });
  const manifest = h("input", { type: "file", accept: ".csv,.tsv,.txt" });
  const parts = {
    "": field("Substance", name),
    pattern: field("Pattern", pattern),
    manifest: field("Manifest: a CSV with the columns file and name", manifest),
  };
  const part = h("div", parts[""]);
  const way = select(WAYS, () => fill(part, parts[way.value]));

  async function values() {
    const given = {
      substance: way.value ? "" : name.value.trim(),
      name_from: { pattern: pattern.value, manifest: "" }[way.value] ?? way.value,
      manifest: (way.value === "manifest" && (await manifest.files[0]?.text())) || "",
    };
    if (way.value && !given.name_from && !given.manifest)
      throw new Error(`give the ${way.value}, or name them another way`);
    return given;
  }
  return { element: [field("Take names from", way), part], values };
}

export async function addFiles(files) {
  const [options, naming] = [readingOptions(() => {}), namingOptions()];
  const [progress, preview] = [h("p.muted", { role: "status" }), h(".stack.scroll")];

  async function send(dry_run) {
    const [tally, { substance, ...names }] = [new Tally(), await naming.values()];
    const command = crypto.getRandomValues(new Uint32Array(2)).join("-"); // all the batches are undone together
    const wanted = () => progress.isConnected;
    progress.textContent = "Reading…";
    try {
      const loose = files.filter((file) => !isPack(file));
      const { scans, errors } = await readFiles(
        loose,
        { ...options.values(), ...(substance && { substance }) },
        wanted,
      );
      if (files.length === 1 && !scans.length && errors.length === 1) throw errors[0];
      tally.errors.push(...errors);
      for (let start = 0; start < scans.length && wanted(); start += BATCH) {
        const batch = scans.slice(start, start + BATCH);
        const request = { scans: batch, labels: batch.map(({ label }) => label), ...names, command, dry_run };
        tally.add(await about(batch, () => post("add", request)));
        progress.textContent = `${whole(start + batch.length)} of ${count(scans.length, "spectrum", "spectra")} done`;
      }
      for (const pack of files.filter(isPack)) {
        if (wanted())
          await callWithFile("Add", pack, { command, dry_run }).then(
            (additions) => tally.add({ additions }),
            (error) => tally.errors.push(error),
          );
      }
    } finally {
      progress.textContent = "";
    }
    return tally;
  }

  async function rehearse() {
    try {
      const tally = await send(true);
      const names = tally.names.size > 0 && table("names", NAME_COLUMNS, [...tally.names]);
      const summary = `${tally.summary("Would add")}, under ${count(tally.names.size, "name")}`;
      fill(preview, h("p", summary), tally.notices(), names);
    } catch (error) {
      fill(preview, failure(error));
    }
  }

  const content = [
    !files.every(isPack) && [naming.element, h("details", h("summary", "Reading options"), options.element)],
    signature(),
    h("div", button("Preview the names", rehearse)),
    preview,
    progress,
  ];
  const title = `Add ${files.length === 1 ? files[0].name : count(files.length, "file")} to the library`;
  const tally = await ask(title, "Add", content, () => send(false));
  await refresh();
  tally?.show();
}
