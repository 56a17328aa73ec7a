// Add dropped files, packs and public libraries to the library.

import { call, callWithFile, newKey, post, refresh, session } from "../api.js";
import { actorField, roleButton } from "../curation.js";
import { ask, button, emptyState, facts, failure, field, fill, h, load, select, step } from "../dom.js";
import { tell, text, prose, toast, toastFailure, warning, working } from "../dom.js";
import { readFiles, readingOptions } from "../files.js";
import { column, table } from "../table.js";
import { command, count, whole } from "../words.js";

const BATCH = 20_000; // spectra in a request, which only names them
const NAME_COLUMNS = [column("Substance", 0), column("#Spectra", 1)]; // of [name, count] pairs
const SETTLE_MS = 700; // after a cancel, for the server to commit what it had begun
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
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
const tallyOf = (additions, errors = []) => ({ additions, warnings: [], errors });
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
  const way = select(WAYS, [], { onchange: () => fill(part, parts[way.value]) });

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
  const preview = h(".stack.scroll");

  const command = newKey(); // all the requests have one, so that they are undone together

  async function send(dry_run, signal) {
    const { substance, ...names } = await naming.values();
    const [loose, shared] = [files.filter((file) => !isPack(file)), { dry_run, command }];
    const reading = { ...options.values(), ...(substance && { substance }) };
    const { scans, errors } = await readFiles(loose, reading, () => preview.isConnected);
    errors.forEach(options.openFor);
    if (files.length === 1 && !scans.length && errors.length === 1) throw errors[0];
    const [tally, given] = [tallyOf([], errors), { ...names, ...shared, encoding: reading.encoding }];
    for (let start = 0; start < scans.length; start += BATCH) {
      const batch = scans.slice(start, start + BATCH);
      const request = { scans: batch, labels: batch.map(({ label }) => label), ...given };
      const { additions, warnings } = await post("add", request, signal);
      [tally.additions, tally.warnings] = [tally.additions.concat(additions), tally.warnings.concat(warnings)];
    }
    for (const pack of files.filter(isPack)) {
      const additions = await callWithFile("Add", pack, shared, signal).catch((error) => void errors.push(error));
      tally.additions = tally.additions.concat(additions ?? []);
    }
    return tally;
  }

  const dryRun = () => load(fill(preview, working("Reading…")), async () => previewOf(await send(true)));
  const outdate = () => load(preview, async () => null);
  const content = [
    !files.every(isPack) && h(".stack", { oninput: outdate }, naming.element, options.element),
    actorField(),
    h("div", button("Preview the names", dryRun)),
    preview,
  ];
  const title = `Add ${files.length === 1 ? files[0].name : count(files.length, "file")} to the library`;
  await askToAdd(title, content, (signal) => send(false, signal));
}

async function addPublicLibrary() {
  const { libraries } = await call("ListLibraries");
  libraries.unshift(libraries.pop()); // starter
  const about = h("div");
  const describe = () => {
    const { references, megabytes, credit, terms } = libraries[choice.selectedIndex];
    const size = references ? `${count(references, "reference")}; ${megabytes} MB` : "some hundreds of MB";
    fill(about, facts(Object.entries({ Size: size, Credit: credit, Terms: terms })));
  };
  const labels = Object.fromEntries(libraries.map(({ name, holds }) => [name, `${name}: ${holds}`]));
  const choice = select(labels, [], { onchange: describe });
  describe();
  const add = (signal) => call("AddLibrary", { name: choice.value }, signal).then(tallyOf);
  const offline = ["The server downloads it. With no network there, use ", h("code", "ramandb libraries add --from")];
  await askToAdd("Add a public library", [field("Library", choice), about, h("p.muted", offline), actorField()], add);
}

export const publicLibraryButton = (kind) =>
  roleButton("admin", "Add a public library…", () => addPublicLibrary().catch(toastFailure), kind);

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
  const progress = h("p.muted", { role: "status" });
  let before = null;
  const added = () => count(session.status.references - before, "reference");
  const report = () => (progress.textContent = `Working: ${added()} added so far`);
  const tally = await ask(title, "Add", [content, progress], async (_, signal) => {
    before ??= session.status.references;
    session.addEventListener("status", report);
    report();
    try {
      return await add(signal);
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      session.removeEventListener("status", report);
      progress.textContent = "";
    }
  });
  await refresh();
  if (!tally && before !== null) {
    for (let seen; seen !== (seen = session.status.references); await refresh()) await pause(SETTLE_MS);
    const kept = `${added()} had been added. “Undo…” on the Library page takes that back.`;
    return session.status.references > before ? tell("Stopped", h("p", kept)) : toast("Nothing was added");
  }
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
