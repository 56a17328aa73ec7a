// Live: scans as they arrive, with a tile and a plot of the drift for each instrument.

import { call, loggedScan, session } from "./api.js";
import { curateButton, labelScans } from "./curation.js";
import { button, card, emptyState, fill, h, load, muted, refill, step, text, warning } from "./dom.js";
import { Overlay } from "./overlay.js";
import { BLUE, Plot } from "./plot.js";
import { amountText, outsideBadge } from "./quality/amounts.js";
import { outcomeBadge } from "./quality/check.js";
import { ANSWER, column, labelled, Table, VERDICT } from "./table.js";
import { badge, command, count, libraryLink, moment, sentence, SHIFT, signed, VERDICTS } from "./words.js";

const ROWS = 100;
const PAGE = 200; // events; the most that one request gives
const BACKLOG = 1000; // events; further back than this, the Scans page is the tool
const KEPT = 500; // scans
const STRIP = 40; // verdicts in an instrument's tile
const ABOUT =
  "Each scan that an instrument streams shows here as it arrives, with its verdict and the instrument's drift.";
const COLUMNS = [
  column("Time", "time", (time) => moment(time, false)),
  column("Instrument", "instrument"),
  column("Sample", "label"),
  VERDICT,
  {
    heading: "Answer",
    value: (seen) => (seen.enrolled ? `enrolled as ${seen.name}` : ANSWER.value(seen)),
    show: (seen) => [seen.enrolled ? enrolment(seen) : ANSWER.show(seen), assayLine(seen)],
  },
  column("#Shift", "shift", signed),
];

export function livePage() {
  const feed = new Feed();
  const overlay = new Overlay("medium");
  const drift = new Drift();
  let instruments = [];
  let only = null; // the name of the one instrument to show
  let held = null; // the scans as they were when the list was paused
  let shown = null;
  let drawnAt = null; // a log position

  const problem = h("div");
  const tiles = h(".tiles.optional");
  const none = h("p.padded.muted", "None among the latest events; the Scans page goes further back.");
  const title = h("span");
  const notes = h("div");
  const actions = h("footer.tools");
  const total = muted();
  const alerts = h(".stack.optional");
  const pause = button("Pause", () => hold(!held));
  const onchoose = (seen) => {
    hold(true, false);
    showScan(seen);
  };
  const detail = card(title, overlay.tools, notes, overlay.element, actions);
  const table = new Table("scans", COLUMNS, { onchoose, detail, results: labelled, page: ROWS });
  const list = card("Scans", [total, pause], table.element, none);
  const panes = h(".columns.live", list, h(".stack", detail, drift.element));
  const full = h(".stack", { hidden: true }, tiles, alerts, panes);
  const watch = command("stream scans/ --watch --instrument probe-1");
  const howTo = step("Stream the files that an instrument saves to a folder:", watch);
  const empty = emptyState("Waiting for scans", h("p", ABOUT), howTo);
  empty.hidden = true;

  function hold(paused, redraw = true) {
    held = paused ? (held ?? feed.scans) : null;
    pause.textContent = paused ? "Resume" : "Pause";
    pause.classList.toggle("primary", paused);
    if (redraw) draw(true);
  }

  function toggle(name) {
    only = only === name ? null : name;
    draw(true);
  }

  function showScan(seen) {
    detail.hidden = !seen;
    if (!seen || seen === shown) return;
    shown = seen;
    const { position, identification: found } = seen;
    fill(title, `Scan ${position} `, badge(found.verdict));
    fill(notes, h("p.padded", sentence(found.reason)), assayNotes(seen), held && seen.warnings.map(warning));
    const suggested = found.verdict === "matched" && !found.hits[0].provisional ? found.hits[0].name : "";
    const confirm = curateButton("Confirm or correct…", () => labelScans([position], suggested));
    fill(actions, h("a.button", { href: `#identify?position=${position}` }, "Open in Identify"), confirm);
    overlay.show({ scan: loggedScan(position), name: `scan ${position}`, hit: found.hits[0], found });
    drift.show(instruments.find(({ name }) => sameName(name, only ?? seen.instrument)));
  }

  function draw(asked = false) {
    empty.hidden = feed.scans.length > 0 || instruments.length > 0 || session.status.observations > 0;
    full.hidden = !empty.hidden;
    refill(tiles, instruments.map((each) => tile(each, feed.scans, each.name === only, () => toggle(each.name))));
    fill(alerts, instruments.flatMap(({ warnings }) => warnings).map(warning));
    total.textContent = `${count(session.status.observations, "scan")} in the log`;
    if (!held || asked) {
      const scans = (held ?? feed.scans).filter((seen) => only === null || sameName(seen.instrument, only));
      const inList = table.body.contains(document.activeElement);
      [table.element.hidden, none.hidden] = [!scans.length, scans.length > 0];
      const first = table.show(scans).first();
      table.show(scans, first);
      if (inList) table.body.querySelector(".choice")?.focus();
      showScan(scans[first]);
    }
    drift.show(instruments.find(({ name }) => sameName(name, only ?? shown?.instrument)));
  }

  function update() {
    if (problem.ariaBusy === "true" || drawnAt === session.status.position) return;
    load(problem, async () => {
      const { position } = session.status;
      await feed.readTo(position);
      instruments = await call("ListInstruments");
      draw();
      drawnAt = position;
    });
  }

  return { element: h("div", h("h1.unseen", "Live"), problem, empty, full), enter: update, update };
}

function enrolment({ reference_id, name }) {
  return [h("span.tag.enrolled", "enrolled"), " as ", libraryLink(reference_id, text(name))];
}

/** The check and the amounts that a scan asked for. A scan can be matched, and yet fail its check. */
function assayLine({ check, amounts }) {
  const values = Object.entries(amounts?.amounts ?? {}).map(([name, amount]) => `${name} ${amountText(amount)}`);
  return [
    check && h("div", outcomeBadge(check), " as ", text(check.expected)),
    amounts && h("div", amounts.outside ? outsideBadge() : text(values.join(", "))),
  ];
}

const assayNotes = ({ check, amounts }) => [
  check && h("p.padded", outcomeBadge(check), " ", sentence(check.reason)),
  amounts?.outside && h("p.padded", outsideBadge(), " ", sentence(amounts.reason)),
];

/** The latest scans in the log. */
class Feed {
  scans = []; // newest first
  #position = 0;

  /** Read up to `end`. A page that fell far behind skips ahead. */
  async readTo(end) {
    if (end < this.#position || end - this.#position > BACKLOG) {
      this.scans = [];
      this.#position = Math.max(end - BACKLOG, 0);
    }
    while (this.#position < end) {
      const { events } = await call("ReadLog", { after: this.#position, limit: Math.min(PAGE, end - this.#position) });
      if (!events.length) break;
      this.#position = events.at(-1).position;
      const seen = events.map(({ observation }) => observation).filter(Boolean);
      this.scans = [...seen.reverse(), ...this.scans].slice(0, KEPT);
    }
  }
}

// As the server compares names.
const sameName = (a, b) => nameKey(a) === nameKey(b);
const nameKey = (name) => (name ?? "").normalize("NFKC").toLowerCase().replace(/\s/g, "");

function tile(instrument, scans, chosen, onclick) {
  const { name, drift, drifted, calibrations, last_seen } = instrument;
  const latest = scans.filter((seen) => sameName(seen.instrument, name)).slice(0, STRIP);
  const strip = latest.reverse().map(({ identification: { verdict } }) => h(`span.${verdict}`, VERDICTS[verdict]));
  const reading = drift === null ? muted("no drift reading yet") : `drift ${signed(drift)} ${SHIFT}`;
  return h(
    "button.card.tile",
    { onclick, "aria-pressed": chosen },
    h("span.title", h("b", text(name)), drifted ? h("span.badge.ambiguous", "! ", reading) : h("span", reading)),
    muted(
      count(instrument.scans, "scan"),
      last_seen && [" · last ", moment(last_seen, false)],
      calibrations.length ? " · calibrated" : " · not calibrated",
    ),
    h("span.strip", { "aria-hidden": true }, h("span", strip)),
  );
}

class Drift {
  #plot = new Plot("Drift of confident matches from their references", "low");
  #title = h("span");
  element = card(this.#title, null, this.#plot.element);

  show(instrument) {
    this.element.hidden = !instrument?.history.length;
    if (this.element.hidden) return;
    const { name, history, tolerance } = instrument;
    fill(this.#title, "Drift of ", text(name));
    const [x, y] = [history.map(({ position }) => position), history.map(({ shift }) => shift)];
    const margin = Math.max((x.at(-1) - x[0]) / 40, 3);
    const limit = `${tolerance} ${SHIFT}`;
    const label = `confident matches against their references; the dotted lines are the tolerance of ${limit}`;
    this.#plot.show({
      lines: [{ x, y, colour: BLUE, dots: true, label }],
      levels: [-tolerance, 0, tolerance],
      span: [x[0] - margin, x.at(-1) + margin],
      xTitle: "Log position",
      yTitle: `Shift (${SHIFT})`,
    });
  }
}
