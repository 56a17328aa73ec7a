// An answer's verdict, hits and evidence, and the printed report that has them all.

import { call, session } from "../api.js";
import { button, facts, h, load, text } from "../dom.js";
import { Plot } from "../plot.js";
import { column, REFERENCE, SCORE, SUBSTANCE, table } from "../table.js";
import { badge, bands, banner, blend, chance, command, count, moment } from "../words.js";
import { offered, percent, quoted, sentence, span, spectra, substanceName, whole } from "../words.js";
import { tally } from "./batch.js";

export function verdictBanner(found, tools, check) {
  const { verdict, hits, components, candidates, reason, unexplained_bands } = found;
  const perhaps = candidates.length > 0 && [": ", offered(found)];
  const title = {
    matched: () => substanceName(hits[0]),
    ambiguous: () => (components.length ? ["A blend of ", blend(components)] : ["Not certain", perhaps]),
    unknown: () => "Nothing in the library matches",
    rejected: () => "This scan cannot be used",
  }[verdict]();
  const left = verdict === "matched" && unexplained_bands.length;
  const caveat = left > 0 && ` It leaves ${count(left, "band")} unexplained, so something else may be present too.`;
  const checked = check && h("b", ` Its check as ${check.expected} was ${check.outcome}: ${check.reason}.`);
  const tone = check?.outcome === "failed" ? "rejected" : verdict;
  return banner(tone, [badge(verdict), h("span", title)], [sentence(reason), caveat, checked], tools);
}

export function evidence({ hits, group, compared, quality, ...found }) {
  const scan =
    quality &&
    `signal to noise ${whole(quality.signal_to_noise)}, ${percent(quality.saturated, 1)} saturated, ` +
      `${count(quality.spikes, "spike")} removed`;
  return facts([
    ["Group", group && text(group)],
    ["Compared", compared && span([compared.low, compared.high])],
    ["Scan", scan],
    ["Bands that agree", hits.length > 0 && bands(found.agreeing_bands)],
    ["Unexplained", hits.length > 0 && bands(found.unexplained_bands)],
    ["Calibration", found.calibration && `position ${found.calibration}`],
    ["Library as of", `position ${found.library_position}`],
  ]);
}

const HIT_COLUMNS = [
  { heading: "#Rank", value: (hit, at) => at + 1 },
  SUBSTANCE,
  { ...column("#Prob.", "probability"), show: chance },
  SCORE,
  REFERENCE,
];
export const hitTable = (hits, options) => table("hits", HIT_COLUMNS, hits, options);

/** A sheet to print, with the command that gives the same answer again. */
export async function openReport(answer) {
  const { scan, found, region, overlay, panels, batch } = answer;
  await Promise.all([...panels.values()].map(({ ready }) => ready));
  if (answer.found !== found || document.querySelector(".report")) return;
  const part = (title, ...content) => h("section", h("h3", title), content);
  const drawn = (figure) => new Plot("Spectrum", "printed").show(figure).element;
  const author = session.caller.named_by_token && [" by ", text(session.caller.actor)];
  const hits = found.hits.length > 0 && part("Hits", hitTable(found.hits));
  const again = h("pre", reproduction(scan, found, region));
  openSheet(
    h("h1", "Raman identification"),
    facts([
      ["Spectrum", text(scan.label)],
      ["File's SHA-256", scan.upload && h("code", scan.upload.sha256)],
      ["Instrument", scan.instrument && text(scan.instrument)],
      ["Laser", scan.laser_nm && `${scan.laser_nm} nm`],
      ["Region searched", region && span(region)],
      ["Report made", [moment(new Date().toISOString()), author]],
    ]),
    verdictBanner(found, null, scan.check),
    overlay.shown && drawn(overlay.figure()),
    h(".columns.halves", hits, part("Evidence", evidence(found))),
    credits(found.candidates),
    part(`To reproduce this answer, at log position ${found.library_position}`, again),
    batch && part("The rest of the batch", batchSummary(batch)),
    [...panels.values()]
      .filter(({ result }) => result)
      .map(({ title, result }) => part(title, drawn(result.figure()), result.details())),
  );
}

/** Show a sheet in place of the page, until Escape, or Back in the sheet or in the browser. */
export function openSheet(...content) {
  const opener = document.activeElement;
  const listening = new AbortController();
  const close = () => {
    report.remove();
    listening.abort();
    opener.focus();
  };
  const back = () => history.back();
  const print = button("Print", () => window.print(), "primary");
  const report = h(".report", h(".tools", button("Back", back), print), h("article", content));
  document.body.append(report);
  addEventListener("keydown", ({ key }) => key === "Escape" && back(), { signal: listening.signal });
  history.pushState(null, "");
  addEventListener("popstate", close, { signal: listening.signal });
  print.focus();
}

/** The source and terms of the references behind the names that are offered. */
function credits(candidates) {
  const section = h("section");
  load(section, async () => {
    const references = await Promise.all(candidates.map((hit) => call("GetReference", { id: hit.reference_id })));
    const terms = new Set();
    const rows = references.flatMap(({ id, name, metadata: { source, published_as = name, ...metadata } }) => {
      const renamed = published_as.toLowerCase() !== name.toLowerCase() && `published as ${published_as}`;
      const own = !terms.has(metadata.terms) && terms.add(metadata.terms) && metadata.terms;
      const credit = [renamed, source, own].filter(Boolean).join("; ");
      return credit ? [[`Reference ${id}`, text(credit)]] : [];
    });
    return rows.length ? [h("h3", "Sources and terms"), facts(rows)] : null;
  });
  return section;
}

function reproduction(scan, found, region) {
  const within = region ? ` --region=${region.join(":")}` : "";
  const search = `${within} -k ${found.hits.length || 1} --as-of ${found.library_position}`;
  if (!scan.upload) {
    const { position, reference } = scan.toJSON();
    const saving = command(`export scan.jdx ${position ? `--position ${position}` : `--reference ${reference}`}`);
    return `${saving}\n${command(`identify scan.jdx${search}`)}`;
  }
  const { file, options } = scan.upload;
  const reading = Object.entries(options).map(([name, value]) => ` --${name.replace("_", "-")} ${quoted(value)}`);
  return command(`identify ${quoted(file.name.replace(/^-/, "./-"))}${reading.join("")}${search}`);
}

function batchSummary({ scans, results, map }) {
  const positions = new Set(results.map((found) => found.library_position));
  const [first, last] = [Math.min(...positions), Math.max(...positions)];
  const when = first === last ? `position ${first}` : `positions ${first} to ${last}`;
  const verdicts = results.length > 0 && `, at log ${when}: ${tally(results)}.`;
  const words = h("p", `${results.length} of ${spectra(scans.length)} answered`, verdicts);
  if (!map) return words;
  const copy = map.element.cloneNode(true);
  copy.inert = true;
  copy.querySelector("canvas").getContext("2d").drawImage(map.canvas, 0, 0);
  return [words, copy];
}
