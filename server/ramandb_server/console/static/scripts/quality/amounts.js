// Amounts: a model's report, and what it finds in each scan.

import { call, listAll } from "../api.js";
import { card, emptyState, fields, fill, h, muted, prose, step, text, warning } from "../dom.js";
import { BLUE, GREY, Plot } from "../plot.js";
import { column, table } from "../table.js";
import { command, count, moment } from "../words.js";
import { SCAN } from "./check.js";

const digits = (value, places = 2) => String(+value.toPrecision(places));
const ANALYTE_COLUMNS = [
  column("Analyte", "name"),
  column("Unit", "unit"),
  column("#From", "low", (value) => digits(value, 3)),
  column("#To", "high", (value) => digits(value, 3)),
  column("#CV error", "error", digits),
  column("#R²", "explained", (value) => value.toFixed(3)),
  column("#Detection limit", "detection_limit", digits),
  { heading: "Preprocessing", value: ({ method, factors }) => `${method}; ${count(factors, "factor")}` },
];

export const outsideBadge = () => h("span.badge.ambiguous", "Outside");

/** An amount, rounded to the second digit of its error. */
export function amountText({ value, error, unit }) {
  const places = error > 0 ? Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 20) : 3;
  return `${value.toFixed(places)} ± ${error.toFixed(places)} ${unit}`.trim();
}

export function amountsTask(onchange) {
  const menu = h("select", { onchange });

  const inUse = async () => (await listAll("ListAmountModels", "models")).filter(({ state }) => state === "active");
  let active = [];
  const stale = async () => String((await inUse()).map(({ id }) => id)) !== String(active.map(({ id }) => id));

  async function idle() {
    active = await inUse();
    const chosen = menu.value;
    const gone = chosen && !active.some(({ name }) => name === chosen);
    fill(menu, gone && active.length > 0 && h("option", { value: "" }, "choose another"), active.map(({ name }) => h("option", { value: name, selected: name === chosen }, name)));
    if (gone) return warning(`the model ${chosen} has been revoked`);
    if (active.length) return menu.value && report(await call("GetAmountModel", { model: menu.value }));
    const line = command("amounts calibrate NAME standards/ --manifest amounts.csv");
    return emptyState("There is no model yet", step("Fit one to standards of known composition:", line));
  }

  async function run(scans, current) {
    const model = await call("GetAmountModel", { model: menu.value });
    const items = [];
    for (const scan of scans) {
      if (!current()) return;
      const found = await call("PredictAmounts", { spectrum: scan, model: String(model.id) }).catch((error) => {
        if (error.kind !== "InvalidInput") throw error;
        return { amounts: {}, outside: true, reason: error.message, warnings: [] };
      });
      items.push({ label: scan.label, ...found });
    }
    const warnings = [...new Set(items.flatMap((item) => item.warnings))].map(warning);
    return [card("Amounts", null, warnings, amountsTable(model, items)), report(model)];
  }

  return { form: fields({ Model: menu }), needs: "choose a model.", ready: () => menu.value !== "", idle, run, stale };
}

function amountsTable({ analytes, name: model, id }, items) {
  const of = (item, name) => (Object.hasOwn(item.amounts, name) ? item.amounts[name] : null);
  const cell = (amount, outside) => {
    if (outside) return amount && h("s.muted", text(amountText(amount)));
    return amount && h("span", text(amountText(amount)), !amount.detected && h("span.tag", "not detected"));
  };
  const flag = ({ outside, reason }) => outside && [outsideBadge(), " ", muted(prose(reason))];
  const columns = [
    SCAN,
    ...analytes.map(({ name }) => ({
      heading: `#${name}`,
      value: (item) => of(item, name)?.value,
      show: (item) => cell(of(item, name), item.outside),
    })),
    { heading: "Flag", value: ({ reason }) => reason, show: flag },
  ];
  const values = analytes.flatMap(({ name, unit }) => [
    { heading: unit ? `${name} (${unit})` : `${name} value`, value: (item) => of(item, name)?.value },
    { heading: `${name} error`, value: (item) => of(item, name)?.error },
    { heading: `${name} detected`, value: (item) => of(item, name)?.detected },
  ]);
  const saved = [column("source", "label"), ...values, column("outside", "outside"), column("reason", "reason")];
  saved.push({ heading: "model", value: () => model }, { heading: "model_id", value: () => id });
  return table("amounts", columns, items, { saved });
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
  const errors = table("model", ANALYTE_COLUMNS, analytes);
  return card([text(name), ` (model ${id})`], made, warnings.map(warning), errors, grid);
}
