// Add dropped files, packs and public libraries to the library.

import { call, callWithFile, post, refresh, session } from "../api.js";
import { ask, button, facts, failure, field, fill, h, prose, select, tell, text, toast, warning } from "../dom.js";
import { inBatches, readFiles, readingOptions } from "../files.js";
import { column, table } from "../table.js";
import { roleButton, signature } from "../teaching.js";
import { count, spectra, whole } from "../words.js";

const BATCH = 400; // spectra in a request: about a second, and enough for the server's checks of the names
const NAME_COLUMNS = [column("Substance", 0), column("#Spectra", 1)]; // of [name, count] pairs
const NOTICES_SHOWN = 200;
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
    const shared = { ...names, command, dry_run };
    const wanted = () => progress.isConnected;
    progress.textContent = "Reading…";
    try {
      const loose = files.filter((file) => !isPack(file));
      const reading = { ...options.values(), ...(substance && { substance }) };
      const { scans, errors } = await readFiles(loose, reading, wanted);
      errors.forEach(options.openFor);
      if (files.length === 1 && !scans.length && errors.length === 1) throw errors[0];
      tally.errors.push(...errors);
      const add = (batch) => post("add", { scans: batch, labels: batch.map(({ label }) => label), ...shared });
      let done = 0;
      for await (const reply of inBatches(scans, BATCH, add, wanted)) {
        tally.add(reply);
        done += reply.additions.length;
        progress.textContent = `${whole(done)} of ${spectra(scans.length)} done`;
      }
      for (const pack of files.filter(isPack)) {
        if (!wanted()) break;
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

  async function dryRun() {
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
    !files.every(isPack) && [naming.element, options.element],
    signature(),
    h("div", button("Preview the names", dryRun)),
    preview,
    progress,
  ];
  const title = `Add ${files.length === 1 ? files[0].name : count(files.length, "file")} to the library`;
  await askToAdd(title, content, () => send(false));
}

/** `add` gives the Tally, which is shown once the dialog has closed. */
async function askToAdd(title, content, add) {
  const tally = await ask(title, "Add", content, add);
  await refresh();
  tally?.show();
}

async function addPublicLibrary() {
  const { libraries } = await call("ListLibraries");
  const [about, progress] = [h("div"), h("p.muted", { role: "status" })];
  const describe = () => {
    const { references, megabytes, credit, terms } = libraries[choice.selectedIndex];
    const size = references ? `${count(references, "reference")}; ${megabytes} MB` : "some hundreds of MB";
    fill(about, facts(Object.entries({ Size: size, Credit: credit, Terms: terms })));
  };
  const choice = select(Object.fromEntries(libraries.map(({ name, holds }) => [name, `${name}: ${holds}`])), describe);
  describe();

  async function add() {
    const before = session.status.references;
    const report = () => {
      const added = session.status.references - before;
      progress.textContent = added > 0 ? `${count(added, "reference")} added so far` : "Downloading and reading…";
    };
    report();
    session.addEventListener("status", report);
    try {
      return new Tally().add({ additions: await call("AddLibrary", { name: choice.value }) });
    } finally {
      session.removeEventListener("status", report);
      progress.textContent = "";
    }
  }

  const offline = "The server downloads it. With no network there, use `ramandb libraries add NAME --from FILE`.";
  const content = [field("Library", choice), about, h("p.muted", prose(offline)), signature(), progress];
  await askToAdd("Add a public library", content, add);
}

export function publicLibraryButton(kind) {
  const onclick = () => addPublicLibrary().catch((error) => toast(failure(error)));
  return roleButton("admin", "Add a public library…", onclick, kind);
}

/** What became of the spectra that were added. */
class Tally {
  outcomes = new Map();
  names = new Map();
  notes = [];
  warnings = [];
  errors = [];

  /** `additions` are replies of Add, each with its `source` if it has one. */
  add({ additions, warnings = [] }) {
    const countIn = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1);
    for (const { outcome, name, note, source } of additions) {
      countIn(this.outcomes, outcome);
      if (outcome === "added") countIn(this.names, name);
      if (note && this.notes.length < NOTICES_SHOWN) this.notes.push({ label: source ?? name, outcome, note });
    }
    if (!this.warnings.length) this.warnings = warnings;
    return this;
  }

  summary(verb) {
    const [added, there, failed] = ["added", "duplicate", "failed"].map((outcome) => this.outcomes.get(outcome) ?? 0);
    const failures = failed + this.errors.length;
    const others = [there && `${whole(there)} already there`, failures && `${failures} failed`].filter(Boolean);
    return [`${verb} ${count(added, "reference")}`, ...others].join(", ");
  }

  notices() {
    const notes = this.notes.map(({ label, outcome, note }) =>
      outcome === "failed"
        ? failure(new Error(`${label}: ${note}`))
        : h(".notice.warning", text(label), ": ", prose(note)),
    );
    return [...this.warnings.map(warning), ...this.errors.map(failure), ...notes].slice(0, NOTICES_SHOWN);
  }

  show() {
    const notices = this.notices();
    if (!notices.length) return toast(this.summary("Added"));
    const undoing = this.warnings.length > 0 && h("p", "“Undo…” on the Library page takes this back.");
    tell(this.summary("Added"), h(".stack.scroll", notices), undoing);
  }
}
