// Amounts: a model's report, and what it finds in each scan.

import { analyse, call } from "../api.js";
import { card, field, fill, h, muted, prose, text, warning } from "../dom.js";
import { command, nothing, step } from "../empty.js";
import { BLUE, GREY, Plot } from "../plot.js";
import { table } from "../table.js";
import { count, moment } from "../words.js";
import { roomy } from "./check.js";

const digits = (value, places = 2) => String(+value.toPrecision(places));
const number = (heading, key, show = digits) => ({ heading, value: (of) => of[key], show: (of) => show(of[key]) });
const ANALYTE_COLUMNS = [
  { heading: "Analyte", value: ({ name }) => name },
  { heading: "Unit", value: ({ unit }) => unit },
  number("#From", "low", (value) => digits(value, 3)),
  number("#To", "high", (value) => digits(value, 3)),
  number("#CV error", "error"),
  number("#R²", "explained", (value) => value.toFixed(3)),
  number("#Detection limit", "detection_limit"),
  { heading: "Preprocessing", value: ({ method, factors }) => `${method}; ${count(factors, "factor")}` },
];

/** To the digits of its error. */
export function amountText({ value, error, unit }) {
  const places = error > 0 ? Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 20) : 3;
  return `${value.toFixed(places)} ± ${error.toFixed(places)} ${unit}`.trim();
}

export function amountsTask(onchange) {
  const menu = h("select", { onchange });

  async function idle() {
    const active = [];
    for (let after = 0, first = true; first || after; first = false) {
      const page = await call("ListAmountModels", { after });
      active.push(...page.models.filter(({ state }) => state === "active"));
      after = page.next_after;
    }
    const chosen = menu.value;
    fill(menu, active.map(({ name }) => h("option", { value: name, selected: name === chosen }, name)));
    if (active.length) return report(await call("GetAmountModel", { model: menu.value }));
    const line = command("amounts calibrate NAME standards/ --manifest amounts.csv");
    return nothing("There is no model yet", step("Fit one to standards of known composition:", line));
  }

  async function run(scans, current) {
    const model = await call("GetAmountModel", { model: menu.value });
    const items = [];
    for (const scan of scans) {
      if (!current()) return;
      const found = await analyse("PredictAmounts", scan, { model: String(model.id) }).catch((error) => {
        if (error.kind !== "InvalidInput") throw error;
        return { amounts: {}, outside: true, reason: error.message, warnings: [] };
      });
      items.push({ label: scan.label, ...found });
    }
    const warnings = [...new Set(items.flatMap((item) => item.warnings))].map(warning);
    return [card("Amounts", null, warnings, amountsTable(model, items)), report(model)];
  }

  return { form: h(".fields", field("Model", menu)), ready: () => menu.value !== "", idle, run };
}

function amountsTable({ analytes }, items) {
  const of = (item, name) => (Object.hasOwn(item.amounts, name) ? item.amounts[name] : null);
  const cell = (amount, outside) =>
    amount && h(outside ? "s.muted" : "span", text(amountText(amount)), !amount.detected && !outside && h("span.tag", "not detected"));
  const flag = ({ outside, reason }) => outside && [h("span.badge.ambiguous", "Outside"), " ", muted(prose(reason))];
  const columns = [
    { heading: "Scan", value: ({ label }) => label, show: ({ label }) => roomy(label) },
    ...analytes.map(({ name }) => ({
      heading: `#${name}`,
      value: (item) => of(item, name)?.value,
      show: (item) => cell(of(item, name), item.outside),
    })),
    { heading: "Flag", value: ({ reason }) => reason, show: flag },
  ];
  const values = analytes.flatMap(({ name, unit }) => [
    [unit ? `${name} (${unit})` : `${name} value`, (item) => of(item, name)?.value],
    [`${name} error`, (item) => of(item, name)?.error],
  ]);
  const flags = { outside: ({ outside }) => String(outside), reason: ({ reason }) => reason };
  const csv = { source: ({ label }) => label, ...Object.fromEntries(values), ...flags };
  return table("amounts", columns, items, { csv });
}

function report({ name, id, scans, samples, time, actor, analytes, warnings }) {
  const plots = analytes.map(({ name, unit, low, high, known, predicted }) => {
    const lines = [
      { x: known, y: predicted, colour: BLUE, dots: true, label: text(unit ? `${name} (${unit})` : name) },
      { x: [low, high], y: [low, high], colour: GREY },
    ];
    const span = [low - (high - low) / 20, high + (high - low) / 20];
    const figure = { lines, span, xTitle: "Known", yTitle: "Predicted, its sample left out" };
    return new Plot("Predicted against known", "medium").show(figure).element;
  });
  const made = muted(`${count(scans, "scan")} in ${count(samples, "group")} · `, moment(time), " · ", text(actor));
  const grid = h(".columns", { style: { gridTemplateColumns: "repeat(auto-fill, minmax(300px, 1fr))" } }, plots);
  return card([text(name), ` (model ${id})`], made, warnings.map(warning), table("model", ANALYTE_COLUMNS, analytes), grid);
}
