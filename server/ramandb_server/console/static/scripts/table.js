// The one table of all pages: it sorts, filters, turns pages, downloads as CSV, and folds its rows on a phone.

import { button, choosable, fill, h, muted, select, text } from "./dom.js";
import { csvButton } from "./download.js";
import { badge, headline, libraryLink, scoreBar, substanceName, VERDICTS, whole } from "./words.js";

const FILTER_FROM = 12; // rows; fewer are taken in at a glance
const PHONE_ROOM = 6; // a phone holds this many columns of numbers, and a column of text takes the room of two
const collator = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" }); // scan 2 before scan 10

const isNumbers = ({ heading }) => heading.startsWith("#");
const titleOf = ({ heading }) => heading.replace(/^#/, "");
const isBlank = (value) => value == null || value === "";
const spelt = (value) => (typeof value === "boolean" ? String(value) : value);

/**
 * A column is {heading, value(item, at), show(item, at), choices}. A heading that starts with "#" is of numbers.
 * `value` gives a number, text, boolean or null, to sort, filter and download; a column of buttons has none.
 * `show` gives the cell, and else it is the value as text. `choices` are values to filter by, from a menu.
 */
export class Table {
  #items = [];
  #order = []; // indexes of the items that pass the filter, as sorted
  #drawn = [];
  #chosen = -1;
  #start = 0;
  #sort = null;

  /**
   * `name` is that of the download, if it has one. The options:
   * - `onchoose(item, at)` makes rows choosable;
   * - `detail` is an element to hide while no row passes the filter. If the chosen row fails, the first is chosen;
   * - `page` is the number of rows in view;
   * - `filter` says whether to offer one; else a long table has it;
   * - `results(items)` gives the [label, result] pairs, if the server has a table of this name for the download;
   * - `saved` are the columns of any other download, if they are not the page's;
   * - `all` gives every item for the download, where the server holds more than are shown. Sorting and filtering
   *   are then left to the server, and `tools` stand in the footer.
   */
  constructor(name, columns, { onchoose, detail, page = 100, filter, results, saved = columns, all, tools } = {}) {
    Object.assign(this, { columns, onchoose, page, filter: all ? false : filter });
    const refilter = () => {
      this.#arrange(0);
      if (detail) detail.hidden = !this.#order.length;
      if (!this.#order.includes(this.#chosen)) this.body.querySelector(".choice")?.click();
    };
    this.words = h("input", { type: "search", placeholder: "Filter", "aria-label": "Filter rows" });
    this.menus = columns.filter(({ choices }) => choices).map((column) => {
      const title = titleOf(column);
      return { column, menu: select({ "": `any ${title.toLowerCase()}` }, column.choices, { title }) };
    });
    this.filters = h(".filters", { oninput: refilter }, this.words, this.menus.map(({ menu }) => menu));
    this.headings = columns.map((column) => {
      const sort = () => this.#sortBy(column);
      const title = column.value && !all ? button(titleOf(column), sort, "sort") : titleOf(column);
      return h(isNumbers(column) ? "th.number" : "th", { scope: "col" }, title);
    });
    this.body = h("tbody");
    const folds = columns.reduce((room, column) => room + (isNumbers(column) ? 1 : 2), 0) > PHONE_ROOM;
    this.scroll = h(".scroll", h(folds ? "table.folding" : "table", h("thead", h("tr", this.headings)), this.body));
    this.position = h("span.muted", { role: "status" });
    this.turners = [button("Previous", () => this.#turn(-page)), button("Next", () => this.#turn(page))];
    const download = name && csvButton(name, async () => {
      const listed = all ? [...(await all()).entries()] : this.#order.map((at) => [at, this.#items[at]]);
      if (results) return { table: name, results: results(listed.map(([, item]) => item)) };
      const filled = saved.filter(({ value }) => value);
      const rows = listed.map(([at, item]) => filled.map(({ value }) => spelt(value(item, at))));
      return { header: filled.map(titleOf), rows };
    });
    const footer = h("footer.pager", tools ?? [this.position, this.turners], download);
    this.element = h(".table", this.filters, this.scroll, footer);
  }

  /** The sorting, the filter and the page stay. A row is drawn again only if its item is a new object. */
  show(items, chosen = this.#chosen) {
    [this.#items, this.#chosen] = [items, chosen];
    this.filters.hidden = !(this.filter ?? (items.length >= FILTER_FROM || this.words.value));
    this.#arrange(this.#start);
    return this;
  }

  /** The index of the first item that is listed, or -1. */
  first = () => this.#order[0] ?? -1;

  /** Mark an item as chosen, and bring it into view if it passes the filter. */
  reveal(at) {
    this.#chosen = at;
    const place = this.#order.indexOf(at);
    this.#list(place < 0 ? this.#start : place - (place % this.page));
    const row = this.body.querySelector("[aria-current=true]");
    if (row) this.scroll.scrollTop = row.offsetTop - this.scroll.clientHeight / 2;
  }

  /** Each click moves on: ascending, descending, and then the order as given. */
  #sortBy(column) {
    const way = this.#sort?.column !== column ? 1 : this.#sort.way === 1 ? -1 : 0;
    this.#sort = way ? { column, way } : null;
    this.headings.forEach((heading, at) => {
      heading.ariaSort = way && this.columns[at] === column ? (way > 0 ? "ascending" : "descending") : null;
    });
    this.scroll.scrollTop = 0;
    this.#arrange(0);
  }

  #turn(step) {
    this.scroll.scrollTop = 0;
    this.#list(this.#start + step);
  }

  #arrange(start) {
    const items = this.#items;
    const wanted = this.words.value.trim().toLowerCase();
    const hasWanted = (cell) => String(cell ?? "").toLowerCase().includes(wanted);
    const holds = (at) => this.columns.some(({ value }) => hasWanted(value?.(items[at], at)));
    const menus = this.menus.filter(({ menu }) => menu.value).map(({ column, menu }) => [column.value, menu.value]);
    const passes = (at) => menus.every(([value, choice]) => value(items[at], at) === choice) && (!wanted || holds(at));
    this.#order = [...items.keys()].filter(passes);
    if (this.#sort) {
      const { column, way } = this.#sort;
      const values = items.map(column.value);
      const compare = isNumbers(column) ? (a, b) => a - b : collator.compare;
      const blanksLast = (a, b) => (isBlank(a) || isBlank(b) ? isBlank(a) - isBlank(b) : way * compare(a, b));
      this.#order.sort((a, b) => blanksLast(values[a], values[b]));
    }
    this.#list(start < this.#order.length ? start : 0);
  }

  #list(start) {
    this.#start = start;
    const [items, passing] = [this.#items, this.#order.length];
    const visible = this.#order.slice(start, start + this.page);
    const drawn = visible.flatMap((at) => [at, items[at]]);
    // Rebuilding a row between mouse down and mouse up would lose the click, so unchanged rows stay.
    if (!drawn.length || drawn.length !== this.#drawn.length || drawn.some((each, at) => each !== this.#drawn[at])) {
      const none = h("tr", h("td", { colspan: this.columns.length }, muted("No row passes the filter.")));
      fill(this.body, visible.map((at) => this.#row(at)), items.length > 0 && !passing && none);
      this.#drawn = drawn;
    }
    if (this.onchoose && passing) {
      choosable(this.body, visible.indexOf(this.#chosen), (place) => {
        this.#chosen = visible[place];
        this.onchoose(items[this.#chosen], this.#chosen);
      });
    }
    const paged = passing > this.page && `${whole(start + 1)} to ${whole(start + visible.length)}`;
    const filtered = passing < items.length && `${whole(passing)} of ${whole(items.length)} shown`;
    this.position.textContent = [paged, filtered].filter(Boolean).join("; ");
    Object.assign(this.turners[0], { hidden: !paged, disabled: !start });
    Object.assign(this.turners[1], { hidden: !paged, disabled: start + this.page >= passing });
  }

  #row(at) {
    const item = this.#items[at];
    const cells = this.columns.map((column) => {
      const content = (column.show ?? column.value)(item, at);
      const shown = column.show || isBlank(content) || isNumbers(column) ? content : text(content);
      return h(isNumbers(column) ? "td.number" : "td", { "data-label": titleOf(column) }, shown !== "" && [shown]);
    });
    return h("tr", cells);
  }
}

/** The element of a table whose items do not change. `chosen` is the index of the one to mark. */
export const table = (name, columns, items, { chosen, ...options } = {}) =>
  new Table(name, columns, options).show(items, chosen).element;

/** The column of an item's field. `format` gives the cell for a value; a null has an empty one. */
export function column(heading, key, format) {
  const show = format && ((item) => (item[key] === null ? null : format(item[key])));
  return { heading, value: (item) => item[key], show };
}

/** The `results` of a table whose items are whole results, each with its `label`. */
export const labelled = (items) => items.map((item) => [item.label, item]);

// Columns that several tables have.
export const SCORE = column("#Score", "score", scoreBar);
export const REFERENCE = column("#Ref.", "reference_id", (id) => libraryLink(id, id));
export const SUBSTANCE = { ...column("Substance", "name"), show: substanceName };
export const VERDICT = {
  heading: "Verdict",
  value: ({ identification }) => identification?.verdict,
  show: ({ identification }) => (identification ? badge(identification.verdict) : muted("…")),
  choices: Object.keys(VERDICTS),
};
export const ANSWER = {
  heading: "Answer",
  value: answerText,
  show: ({ enrolled_as, identification }) =>
    enrolled_as ? ["enrolled as ", text(enrolled_as)] : identification && headline(identification),
};

/** Each item's answer as text, made once, since a long table sorts and filters by it again and again. */
const answers = new WeakMap();
function answerText(item) {
  if (!answers.has(item)) answers.set(item, h("span", [ANSWER.show(item)]).textContent);
  return answers.get(item);
}
