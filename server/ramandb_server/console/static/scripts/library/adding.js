// Add dropped files, packs and public libraries to the library.

import { call, callWithFile, post, refresh, session } from "../api.js";
import { actorField, roleButton } from "../curation.js";
import { ask, button, emptyState, facts, failure, field, fill, h, prose, select, step } from "../dom.js";
import { tell, text, toast, warning } from "../dom.js";
import { inBatches, readFiles, readingOptions } from "../files.js";
import { column, table } from "../table.js";
import { command, count, spectra, whole } from "../words.js";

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

const asBase64 = async (file) =>
  btoa(Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte)).join(""));
const isPack = ({ name }) => name.toLowerCase().endsWith(".rdbpack");
const withOutcome = ({ additions }, wanted) => additions.filter(({ outcome }) => outcome === wanted);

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
      manifest: (way.value === "manifest" && manifest.files[0] && (await asBase64(manifest.files[0]))) || "",
    };
    if (way.value && !given.name_from && !given.manifest)
      throw new Error(`give the ${way.value}, or name them another way`);
    return given;
  }
  return { element: [field("Take names from", way), part], values };
}

export async function addFiles(files) {
  const [options, naming] = [readingOptions(), namingOptions()];
  const [progress, preview] = [h("p.muted", { role: "status" }), h(".stack.scroll")];

  async function send(dry_run) {
    const { substance, ...names } = await naming.values();
    // All the batches have one `command`, so that they are undone together.
    const shared = { dry_run, command: crypto.getRandomValues(new Uint32Array(2)).join("-") };
    const wanted = () => progress.isConnected;
    progress.textContent = "Reading…";
    try {
      const loose = files.filter((file) => !isPack(file));
      const reading = { ...options.values(), ...(substance && { substance }) };
      const { scans, errors } = await readFiles(loose, reading, wanted);
      errors.forEach(options.openFor);
      if (files.length === 1 && !scans.length && errors.length === 1) throw errors[0];
      const tally = { additions: [], warnings: [], errors };
      const given = { ...names, ...shared, encoding: reading.encoding };
      const add = (scans) => post("add", { scans, labels: scans.map(({ label }) => label), ...given });
      for await (const { additions, warnings } of inBatches(scans, BATCH, add, wanted)) {
        tally.additions.push(...additions);
        if (!tally.warnings.length) tally.warnings = warnings;
        progress.textContent = `${whole(tally.additions.length)} of ${spectra(scans.length)} done`;
      }
      for (const pack of files.filter(isPack)) {
        if (!wanted()) break;
        await callWithFile("Add", pack, shared).then(
          (additions) => (tally.additions = tally.additions.concat(additions)),
          (error) => errors.push(error),
        );
      }
      return tally;
    } finally {
      progress.textContent = "";
    }
  }

  const dryRun = async () => fill(preview, await send(true).then(previewOf, failure));
  const content = [
    !files.every(isPack) && [naming.element, options.element],
    actorField(),
    h("div", button("Preview the names", dryRun)),
    preview,
    progress,
  ];
  const title = `Add ${files.length === 1 ? files[0].name : count(files.length, "file")} to the library`;
  await askToAdd(title, content, () => send(false));
}

async function addPublicLibrary() {
  const { libraries } = await call("ListLibraries");
  libraries.unshift(libraries.pop()); // starter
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
      return { additions: await call("AddLibrary", { name: choice.value }), warnings: [], errors: [] };
    } finally {
      session.removeEventListener("status", report);
      progress.textContent = "";
    }
  }

  const offline = "The server downloads it. With no network there, use `ramandb libraries add NAME --from FILE`.";
  const content = [field("Library", choice), about, h("p.muted", prose(offline)), actorField(), progress];
  await askToAdd("Add a public library", content, add);
}

export function publicLibraryButton(kind) {
  const onclick = () => addPublicLibrary().catch((error) => toast(failure(error)));
  return roleButton("admin", "Add a public library…", onclick, kind);
}

/** What a page says when the library has no references. `adding` says how to add one's own. */
export function emptyLibrary(adding) {
  const addPublic = h("span.own-line", publicLibraryButton("primary"));
  return emptyState(
    "The library is empty",
    h("p", "A scan is named by comparing it with references: spectra whose substance you know."),
    h("p", "Start with the public ones, of chemicals, plastics, minerals and biomolecules.", addPublic),
    h("p", "Or use your own. ", adding),
    step("Or do either from a terminal:", `${command("libraries add starter")}\n${command("add references/")}`),
    step("Or stream scans, and each new substance is enrolled for you to name:", command("stream scans/")),
    step("To look around first, make a database of simulated spectra:", "ramandb demo --db demo\nramandb ui --db demo"),
  );
}

/**
 * `add` gives a tally, {additions, warnings, errors}, which is shown once the dialog has closed. `additions` are
 * replies of Add, each with its `source` if it has one.
 */
async function askToAdd(title, content, add) {
  const tally = await ask(title, "Add", content, add);
  await refresh();
  if (!tally) return;
  const notices = noticesOf(tally);
  const { may_settle } = await call("ListQuestions", { limit: 0 }).catch(() => ({}));
  const settled = may_settle > 0 && ` “Identify again” on the Scans page may name about ${count(may_settle, "scan")}.`;
  if (!notices.length) return toast(`Added ${summaryOf(tally)}`, settled && [".", settled]);
  const undoing = tally.warnings.length > 0 && h("p", "“Undo…” on the Library page takes this back.");
  tell(`Added ${summaryOf(tally)}`, h(".stack.scroll", notices), undoing, settled);
}

function previewOf(tally) {
  const names = new Map();
  for (const { name } of withOutcome(tally, "added")) names.set(name, (names.get(name) ?? 0) + 1);
  const summary = `Would add ${summaryOf(tally)}, under ${count(names.size, "name")}`;
  return [h("p", summary), noticesOf(tally), names.size > 0 && table("names", NAME_COLUMNS, [...names])];
}

function summaryOf(tally) {
  const [added, there, failed] = ["added", "duplicate", "failed"].map((outcome) => withOutcome(tally, outcome).length);
  const failures = failed + tally.errors.length;
  const others = [there && `${whole(there)} already there`, failures && `${failures} failed`].filter(Boolean);
  return [count(added, "reference"), ...others].join(", ");
}

function noticesOf({ additions, warnings, errors }) {
  const notice = ({ name, source = name, outcome, note }) =>
    outcome === "failed"
      ? failure({ message: `${source}: ${note}` })
      : h(".notice.warning", text(source), ": ", prose(note));
  const noted = additions.filter(({ note }) => note).slice(0, NOTICES_SHOWN);
  return [...warnings.map(warning), ...errors.map(failure), ...noted.map(notice)].slice(0, NOTICES_SHOWN);
}
