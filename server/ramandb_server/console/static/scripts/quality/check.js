// Pass or fail: the form, each scan's result, and its sheet to sign.

import { call, newKey } from "../api.js";
import { actorField, nameBox, roleButton } from "../curation.js";
import { ask, button, card, emptyState, facts, fields, fill, h, muted, text, toast, warning } from "../dom.js";
import { openSheet } from "../identify/report.js";
import { BLUE, GREY, INK, mapped, Plot, warningMarks } from "../plot.js";
import { column, Table } from "../table.js";
import { badge, bands, banner, blend, count, libraryLink, percent, sentence, SHIFT, span } from "../words.js";

// `tone` is the verdict whose colour it has.
export const OUTCOMES = {
  passed: { sign: "✓", tone: "matched" },
  failed: { sign: "✕", tone: "rejected" },
  inconclusive: { sign: "?", tone: "ambiguous" },
  voided: { sign: "∅", tone: "unknown" },
};
const roomy = (label) => h("span", { style: { display: "inline-block", minWidth: "14ch" } }, text(label));
export const SCAN = column("Scan", "label", roomy);
export const outcomeBadge = ({ outcome }) => badge(outcome, OUTCOMES[outcome].sign, OUTCOMES[outcome].tone);

const caught = (share) => (share >= 1 ? "none" : `${percent(share, 1)} or more`);
const COLUMNS = [
  SCAN,
  { ...column("Outcome", "outcome"), show: outcomeBadge, choices: ["passed", "failed", "inconclusive"] },
  column("Why", "reason"),
  column("#Deviation", "deviation", (deviation) => deviation.toFixed(2)),
  column("#Impurity it would catch", "detectable", caught),
];

export function checkTask(onchange) {
  const [expect, names] = nameBox({ name: null }, "expected-names");
  const [container, walls] = nameBox({ name: null, required: false }, "container-names");
  const [operator, lot] = [h("input", { maxlength: 200 }), h("input", { maxlength: 200 })];
  const question = () => ({ expect: expect.value, container: [container.value.trim()].filter(Boolean) });
  let answered = "";
  // A box also fires `change` when a click takes its focus. Redrawing then, for the same question, loses the click.
  expect.onchange = container.onchange = () => JSON.stringify(question()) !== answered && onchange();
  const form = fields({
    "Expected substance": [expect, names],
    "Container (optional)": [container, walls],
    Operator: operator,
    Lot: lot,
  });
  let spent = false; // whether the lot was that of earlier files
  lot.oninput = () => (spent = false);
  const nextFiles = () => ([lot.value, spent] = [spent ? "" : lot.value, true]);
  const signed = () => {
    spent = true;
    return { operator: operator.value.trim() || null, lot: lot.value.trim() || null };
  };

  async function run(scans, current) {
    const asked = question();
    answered = JSON.stringify(asked);
    const items = [];
    for (const scan of scans) {
      if (!current()) return;
      const found = await call("Check", { spectrum: scan, ...asked });
      items.push({ ...found, label: scan.label, scan, asked, checkedAt: new Date(), key: newKey() });
    }
    const detail = h(".stack");
    const show = (item) => fill(detail, result(item, signed, redraw));
    const tally = h("span");
    const fields = ["expected", "outcome", "reason", "deviation", "detectable", "position"].map((key) => column(key, key));
    const who = ["operator", "lot"].map((key) => ({ heading: key, value: (item) => signatures(item, signed())[key] }));
    const saved = [column("source", "label"), ...fields, ...who];
    const table = new Table("checks", COLUMNS, { onchoose: show, detail, page: 10, saved });
    const all = [
      roleButton("instrument", "Log all", () => logChecks(items.filter(({ position }) => !position), signed(), redraw)),
      button("Report all", () => openSheet(items.map((item) => checkSheet(item, signed())))),
    ];
    function redraw(item) {
      fill(tally, `${items.filter(({ passed }) => passed).length} of ${count(items.length, "scan")} passed`);
      table.show(items).reveal(items.indexOf(item));
      show(item);
    }
    redraw(items.find(({ passed }) => !passed) ?? items[0]);
    return [items.length > 1 && card(tally, all, table.element), detail];
  }

  function idle() {
    answered = "";
    return emptyState(
      "Is it what the label says?",
      h("p", "Name the substance, and drop its scans. One passes only if it is that substance and nothing else shows."),
    );
  }

  return { form, needs: "name the expected substance.", ready: () => expect.value.trim() !== "", idle, run, nextFiles };
}

/** Each scan is checked again as it is logged, so what is shown afterwards is what the log holds. */
async function logChecks(items, signed, redraw) {
  if (!items.length) return toast("They are all logged");
  const scans = items.length > 1 ? count(items.length, "scan") : items[0].label;
  const rows = { Scan: scans, Expected: items[0].expected, Operator: signed.operator, Lot: signed.lot };
  const told = facts(Object.entries(rows).map(([label, value]) => [label, text(value ?? "(not given)")]));
  const title = items.length > 1 ? "Log these checks" : "Log this check";
  await ask(title, "Log it", [told, actorField()], async (_, signal) => {
    for (const item of items) {
      if (signal.aborted) break;
      const request = { ...item.asked, ...signed, key: item.key, metadata: { file_sha256: item.scan.upload.sha256 } };
      redraw(Object.assign(item, await call("LogCheck", { spectrum: item.scan, ...request })));
    }
  });
  const logged = items.filter(({ position }) => position).length;
  if (logged) toast(`Logged ${logged} of ${count(items.length, "check")}`);
}

/** `item` is a check, with its `scan` and what was `asked`. */
function result(item, signed, redraw) {
  const log = roleButton("instrument", "Log", () => logChecks([item], signed(), redraw));
  const report = button("Report", () => openSheet(checkSheet(item, signed())));
  return [
    checkBanner(item, h(".tools", item.position ? muted(`Logged at ${item.position}`) : log, report)),
    item.warnings.map(warning),
    item.x.length > 0 && card("The scan and its references", null, plots(item, "medium")),
    card("Evidence", null, h(".padded", facts(evidence(item)))),
  ];
}

function checkBanner(item, tools) {
  const title = [outcomeBadge(item), h("span", text(item.label), " as ", text(item.expected))];
  return banner(OUTCOMES[item.outcome].tone, title, sentence(item.reason), tools);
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
    mapped(limit, (y) => -y),
  ];
  const marks = [warningMarks(foreign_bands, "foreign band")];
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
    ["Impurity it would catch", measured && `${caught(detectable)}, by share of the signal, 95 times in 100`],
    ["Compared", measured && span(compared)],
    ["References", measured && reference_ids.map((id, at) => [at ? ", " : "", libraryLink(id, id)])],
    [
      "Limits",
      limits && `deviation at most ${limits.tolerance}; detectable at most ${+(100 * limits.sensitivity).toFixed(2)}%; ` +
        `shift at most ${limits.shift} ${SHIFT}${limits.region.length ? `; only ${span(limits.region)}` : ""}`,
    ],
    ["Log position", `${of.position ?? "not logged"}; library and limits as of ${of.library_position}`],
  ];
}

/** A logged check has the operator and the lot that it was logged with, whatever the form says now. */
const signatures = (item, signed) => (item.position ? item : signed);

function checkSheet(item, signed, figure) {
  const { scan } = item;
  const { operator, lot } = signatures(item, signed);
  return h(
    ".sheet",
    h("h1", "Raman identity check"),
    checkBanner(item),
    item.warnings.map(warning),
    facts([
      ...evidence(item),
      ["Operator", text(operator ?? "(not given)")],
      ["Lot", text(lot ?? "(not given)")],
      ["Instrument", scan.instrument && text(scan.instrument)],
      ["Time", new Date(item.time ?? item.checkedAt).toLocaleString("sv", { timeZoneName: "longOffset" })],
      ["File's SHA-256", scan.upload.sha256 && h("code", scan.upload.sha256)],
      ["Version", `ramandb ${item.version}`],
    ]),
    item.x.length > 0 && plots(item, "low"),
    figure && new Plot("The scan", "low").show(figure).element,
    h(".signatures", ["Signature", "Name", "Date"].map((word) => h("span", word))),
  );
}

/** The log keeps a check's result and not its curves, so the sheet shows the scan's own `figure`. */
export function openLoggedSheet({ check, label, position, instrument, metadata }, figure) {
  const scan = { instrument, upload: { sha256: metadata.file_sha256 } };
  openSheet(checkSheet({ ...check, scan, label: metadata.file ?? label ?? `Scan ${position}` }, null, figure));
}
