// Pass or fail: the form, each scan's result, and its sheet to sign.

import { analyse } from "../api.js";
import { ask } from "../dialogs.js";
import { button, card, facts, field, fill, h, muted, prose, text, warning } from "../dom.js";
import { nothing } from "../empty.js";
import { openSheet } from "../identify/report.js";
import { BLUE, GREY, INK, mapped, Plot, VERMILION } from "../plot.js";
import { session } from "../session.js";
import { Table } from "../table.js";
import { nameBox, signature } from "../teaching.js";
import { bands, blend, count, libraryLink, percent, range, sentence, SHIFT } from "../words.js";

// Each has a sign, a word, and the colour of a verdict.
const OUTCOMES = {
  passed: ["✓", "Passed", "matched"],
  failed: ["✕", "Failed", "rejected"],
  inconclusive: ["?", "Inconclusive", "ambiguous"],
};
const span = ([low, high]) => range({ low, high });
export const roomy = (label) => h("span", { style: { display: "inline-block", minWidth: "14ch" } }, text(label));

export function outcomeBadge({ outcome }) {
  const [sign, word, tone] = OUTCOMES[outcome];
  return h(`span.badge.${tone}`, h("span", { "aria-hidden": true }, sign), word);
}

const COLUMNS = [
  { heading: "Scan", value: ({ scan }) => scan.label, show: ({ scan }) => roomy(scan.label) },
  {
    heading: "Outcome",
    value: ({ found }) => found.outcome,
    show: ({ found }) => outcomeBadge(found),
    choices: Object.keys(OUTCOMES),
  },
  { heading: "Why", value: ({ found }) => found.reason },
  { heading: "#Deviation", value: ({ found }) => found.deviation, show: ({ found }) => found.deviation?.toFixed(2) },
  {
    heading: "#Detectable",
    value: ({ found }) => found.detectable,
    show: ({ found }) => found.detectable !== null && percent(found.detectable, 1),
  },
];

export function checkTask(onchange) {
  const [expect, names] = nameBox("", "expected-names");
  const [container, walls] = nameBox("", "container-names");
  const [operator, lot] = [h("input", { maxlength: 200 }), h("input", { maxlength: 200 })];
  const question = () => ({ expect: expect.value, container: [container.value.trim()].filter(Boolean) });
  let answered = "";
  // Leaving a box that was typed in before the drop is a change too, and must not take the results from under a click.
  expect.onchange = container.onchange = () => JSON.stringify(question()) !== answered && onchange();
  container.required = false;
  const form = h(
    ".fields",
    field("Expected substance", [expect, names]),
    field("Container (optional)", [container, walls]),
    field("Operator", operator),
    field("Lot", lot),
  );
  const signed = () => ({ operator: operator.value.trim() || null, lot: lot.value.trim() || null });

  async function run(scans, current) {
    const asked = question();
    answered = JSON.stringify(asked);
    const items = [];
    for (const scan of scans) {
      if (!current()) return;
      items.push({ scan, asked, found: await analyse("Check", scan, asked), time: new Date() });
    }
    const detail = h(".stack");
    const show = (item) => fill(detail, result(item, signed, redraw));
    const tally = h("span");
    const table = new Table("checks", COLUMNS, { onchoose: show, page: 10 });
    function redraw(item) {
      fill(tally, `${items.filter(({ found }) => found.passed).length} of ${count(items.length, "scan")} passed`);
      table.show(items, items.indexOf(item));
      table.reveal(items.indexOf(item));
      show(item);
    }
    redraw(items.find(({ found }) => !found.passed) ?? items[0]);
    return [items.length > 1 && card(tally, null, table.element), detail];
  }

  function idle() {
    answered = "";
    return nothing(
      "Is it what the label says?",
      h("p", "Name the substance, and drop its scans. One passes only if it is that substance and nothing else shows."),
    );
  }

  return { form, ready: () => expect.value.trim() !== "", idle, run };
}

/** The scan is checked again as it is logged, so what is shown afterwards is what the log holds. */
async function logCheck(item, signed, redraw) {
  const { scan, asked } = item;
  const request = { ...asked, ...signed, metadata: { file_sha256: scan.upload.sha256 } };
  const rows = { Scan: scan.label, Expected: item.found.expected, Operator: signed.operator, Lot: signed.lot };
  const told = facts(Object.entries(rows).map(([label, value]) => [label, text(value ?? "(not given)")]));
  const found = await ask("Log this check", "Log it", [told, signature()], () => analyse("LogCheck", scan, request));
  if (found) redraw(Object.assign(item, { found }));
}

function result(item, signed, redraw) {
  const { found } = item;
  const { role } = session.caller;
  const title = role === "reader" ? "This needs the role instrument, and this token has reader" : null;
  const log = h("button", { onclick: () => logCheck(item, signed(), redraw), disabled: !!title, title }, "Log");
  const report = button("Report", () => openSheet(sheet(item, signed())));
  const tools = h(".tools", found.position ? muted(`Logged at ${found.position}`) : log, report);
  return [
    banner(item, tools),
    found.warnings.map(warning),
    found.x.length > 0 && card("The scan and its references", null, plots(found, "medium")),
    card("Evidence", null, h(".padded", facts(evidence(found)))),
  ];
}

function banner({ scan, found }, tools) {
  const title = h("h2", outcomeBadge(found), h("span", text(scan.label), " as ", text(found.expected)));
  const words = h("div", { role: "status" }, title, h("p", prose(sentence(found.reason))));
  return h(`section.card.verdict.${OUTCOMES[found.outcome][2]}`, words, tools);
}

function plots({ x, measured, fit, residual, allowed, foreign_bands }, size) {
  const overlay = [
    { x, y: measured, colour: INK, label: "scan, less its baseline" },
    { x, y: fit, colour: BLUE, label: "references, fitted" },
  ];
  const limit = { x, y: allowed, colour: GREY, area: true };
  const difference = [
    { x, y: residual, colour: INK, label: "difference" },
    { ...limit, label: "allowed" },
    { ...limit, ...mapped(limit, (y) => -y) },
  ];
  const marks = [{ at: foreign_bands, colour: VERMILION, symbol: "x", label: "foreign band" }];
  return [
    new Plot("The scan over its references", size).show({ lines: overlay, marks, yTitle: "Intensity" }).element,
    new Plot("Their difference", "low").show({ lines: difference, yTitle: "Difference" }).element,
  ];
}

function evidence({ found, container, deviation, detectable, compared, foreign_bands, reference_ids, limits, ...of }) {
  const measured = deviation !== null;
  return [
    ["Found", found.length > 0 && blend(found)],
    ["Container", container.length > 0 && blend(container)],
    ["Foreign bands", foreign_bands.length > 0 && bands(foreign_bands)],
    ["Deviation", measured && deviation.toFixed(2)],
    ["Detectable", measured && `${percent(detectable, 1)} of foreign signal is caught 95 times in 100`],
    ["Compared", measured && span(compared)],
    ["References", measured && reference_ids.map((id, at) => [at ? ", " : "", libraryLink(id, id)])],
    [
      "Limits",
      `deviation at most ${limits.tolerance}; detectable at most ${+(100 * limits.sensitivity).toFixed(2)}%; ` +
        `shift at most ${limits.shift} ${SHIFT}${limits.region.length ? `; only ${span(limits.region)}` : ""}`,
    ],
    ["Log position", `${of.position ?? "not logged"}; library and limits as of ${of.library_position}`],
  ];
}

/** A logged check has the operator and the lot that it was logged with, whatever the form says now. */
function sheet(item, signed) {
  const { scan, found } = item;
  const { operator, lot } = found.position ? found : signed;
  const line = { flex: 1, marginTop: "48px", borderTop: "1px solid" };
  return h(
    "article",
    h("h1", "Raman identity check"),
    banner(item),
    found.warnings.map(warning),
    facts([
      ...evidence(found),
      ["Operator", text(operator ?? "(not given)")],
      ["Lot", text(lot ?? "(not given)")],
      ["Instrument", scan.instrument && text(scan.instrument)],
      ["Time", new Date(found.time ?? item.time).toLocaleString("sv", { timeZoneName: "longOffset" })],
      ["File's SHA-256", h("code", scan.upload.sha256)],
      ["Version", `ramandb ${found.version}`],
    ]),
    found.x.length > 0 && plots(found, "low"),
    h(".tools", ["Signature", "Name", "Date"].map((word) => h("span", { style: line }, word))),
  );
}
