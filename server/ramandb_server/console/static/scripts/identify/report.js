// A sheet to print, with the command that gives the same answer again.

import { call, regionMessage } from "../api.js";
import { button, facts, h, load, text } from "../dom.js";
import { command, quoted } from "../empty.js";
import { Plot } from "../plot.js";
import { session } from "../session.js";
import { count, moment, range } from "../words.js";
import { tally } from "./batch.js";
import { evidence, hitTable, verdictBanner } from "./verdict.js";

export function openReport({ scan, found, region, overlay, panels, batch }) {
  const part = (title, ...content) => h("section", h("h3", title), content);
  const drawn = (figure) => new Plot("Spectrum", "printed").show(figure).element;
  const sheet = h(
    "article",
    h("h1", "Raman identification"),
    facts([
      ["Spectrum", text(scan.label)],
      ["File's SHA-256", scan.upload && h("code", scan.upload.sha256)],
      ["Instrument", scan.instrument && text(scan.instrument)],
      ["Laser", scan.laser_nm && `${scan.laser_nm} nm`],
      ["Region searched", region && range(regionMessage(region))],
      [
        "Report made",
        [moment(new Date().toISOString()), session.caller.named_by_token && [" by ", text(session.caller.actor)]],
      ],
    ]),
    verdictBanner(found),
    overlay.shown && drawn(overlay.figure()),
    h(
      ".columns.halves",
      found.hits.length > 0 && part("Hits", hitTable(found.hits)),
      part("Evidence", evidence(found)),
    ),
    credits(found.candidates),
    part(
      `To reproduce this answer, at log position ${found.library_position}`,
      h("pre", reproduction(scan, found, region)),
    ),
    batch && part("The rest of the batch", batchSummary(batch)),
    Object.values(panels)
      .filter(({ result }) => result)
      .map(({ title, result }) => part(title, drawn(result.figure()), result.details())),
  );
  openSheet(sheet);
}

/** Show a sheet in place of the page, until Back or Escape. */
export function openSheet(sheet) {
  const opener = document.activeElement;
  const close = () => {
    report.remove();
    removeEventListener("keydown", onEscape);
    removeEventListener("hashchange", close);
    opener.focus();
  };
  const onEscape = ({ key }) => key === "Escape" && close();
  const print = button("Print", () => window.print(), "primary");
  const report = h(".report", h(".tools", button("Back", close), print), sheet);
  document.body.append(report);
  addEventListener("keydown", onEscape);
  addEventListener("hashchange", close);
  print.focus();
}

/** The source and terms of the references behind the names that are offered. */
function credits(candidates) {
  const section = h("section");
  load(section, async () => {
    const references = await Promise.all(candidates.map((hit) => call("GetReference", { id: hit.reference_id })));
    const rows = references
      .map(({ id, metadata }) => [`Reference ${id}`, [metadata.source, metadata.terms].filter(Boolean).join("; ")])
      .filter(([, credit]) => credit)
      .map(([label, credit]) => [label, text(credit)]);
    return rows.length ? [h("h3", "Sources and terms"), facts(rows)] : null;
  });
  return section;
}

function reproduction(scan, found, region) {
  const search = `${region ? ` --region=${region.join(":")}` : ""} -k ${found.hits.length || 1} --as-of ${found.library_position}`;
  if (!scan.upload) {
    const { position, reference } = scan.toJSON();
    const saving = command(`export scan.jdx ${position ? `--position ${position}` : `--reference ${reference}`}`);
    return `${saving}\n${command(`identify scan.jdx${search}`)}`;
  }
  const { file, options } = scan.upload;
  const reading = Object.entries(options)
    .map(([name, value]) => ` --${name.replace("_", "-")} ${quoted(value)}`)
    .join("");
  return command(`identify ${quoted(file.name.replace(/^-/, "./-"))}${reading}${search}`);
}

function batchSummary({ scans, results, map }) {
  const positions = new Set(results.map((found) => found.library_position));
  const [first, last] = [Math.min(...positions), Math.max(...positions)];
  const when = first === last ? `position ${first}` : `positions ${first} to ${last}`;
  const words = h(
    "p",
    `${results.length} of ${count(scans.length, "spectrum", "spectra")} answered`,
    results.length > 0 && `, at log ${when}: ${tally(results)}.`,
  );
  if (!map) return words;
  const copy = map.element.cloneNode(true);
  copy.inert = true;
  copy.querySelector("canvas").getContext("2d").drawImage(map.canvas, 0, 0);
  return [words, copy];
}
