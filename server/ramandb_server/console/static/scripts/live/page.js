// Live: scans as they arrive.

import { call, loggedScan } from "../api.js";
import { ANSWER_CSV, headlineText, VERDICT } from "../columns.js";
import { button, card, fill, h, load, muted, prose, text, warning } from "../dom.js";
import { command, nothing, step } from "../empty.js";
import { Overlay } from "../overlay.js";
import { assayLine, assayNotes } from "../quality/assay.js";
import { session } from "../session.js";
import { Table } from "../table.js";
import { label, teachButton } from "../teaching.js";
import { badge, count, headline, libraryLink, moment, sentence, signed } from "../words.js";
import { Feed } from "./feed.js";
import { Drift, sameName, tile } from "./instruments.js";

const ROWS = 100;
const enrolment = ({ reference_id, name }) => [
  h("span.tag.enrolled", "enrolled"),
  " as ",
  libraryLink(reference_id, text(name)),
];
const COLUMNS = [
  { heading: "Time", value: ({ time }) => time, show: ({ time }) => moment(time, false) },
  { heading: "Instrument", value: ({ instrument }) => instrument },
  { heading: "Sample", value: ({ label }) => label },
  VERDICT,
  {
    heading: "Answer",
    value: (seen) => (seen.enrolled ? `enrolled as ${seen.name}` : headlineText(seen.identification)),
    show: (seen) => [seen.enrolled ? enrolment(seen) : headline(seen.identification), assayLine(seen)],
  },
  { heading: "#Shift", value: ({ shift }) => shift, show: ({ shift }) => shift !== null && signed(shift) },
];
const CSV = {
  ...ANSWER_CSV,
  enrolled_as: ({ enrolled, name }) => (enrolled ? name : null),
  ...Object.fromEntries(["position", "time", "instrument", "shift"].map((key) => [key, (seen) => seen[key]])),
};

export function livePage() {
  const feed = new Feed();
  const overlay = new Overlay("medium");
  const drift = new Drift();
  let instruments = [];
  let only = null; // an instrument's name
  let held = null; // the scans as they were when the list was paused
  let shown = null;
  let reading = false;
  let drawnAt = null; // a log position

  const [problem, tiles, none, title, notes, actions, total] = [
    h("div"),
    h(".tiles"),
    h("p.padded.muted", prose("None among the latest events; `ramandb log` goes further back.")),
    h("span"),
    h("div"),
    h("footer.tools"),
    muted(),
  ];
  const alerts = h(".stack");
  const pause = button("Pause", () => hold(!held));
  const onchoose = (seen) => {
    hold(true, false);
    showScan(seen);
  };
  const table = new Table("scans", COLUMNS, { onchoose, csv: CSV, page: ROWS });
  const list = card("Scans", [total, pause], table.element, none);
  const detail = card(title, overlay.tools, notes, overlay.element, actions);
  const full = h(
    ".stack",
    { hidden: true },
    tiles,
    alerts,
    h(".columns.live", list, h(".stack", detail, drift.element)),
  );
  const empty = nothing(
    "Waiting for scans",
    h(
      "p",
      "Each scan that an instrument streams shows here as it arrives, with its verdict and the instrument's drift.",
    ),
    step(
      "Stream the files that an instrument saves to a folder:",
      command("stream scans/ --watch --instrument probe-1"),
    ),
  );
  empty.hidden = true;

  function hold(paused, redraw = true) {
    held = paused ? (held ?? feed.scans) : null;
    pause.textContent = paused ? "Resume" : "Pause";
    pause.classList.toggle("primary", paused);
    if (redraw) draw(true);
  }

  function showScan(seen) {
    detail.hidden = !seen;
    if (!seen || seen === shown) return;
    shown = seen;
    const { position, identification: found } = seen;
    fill(title, `Scan ${position} `, badge(found.verdict));
    fill(notes, h("p.padded", prose(sentence(found.reason))), assayNotes(seen), held && seen.warnings.map(warning));
    const suggested = found.verdict === "matched" && !found.hits[0].provisional ? found.hits[0].name : "";
    const teach = found.verdict !== "rejected" && teachButton("Confirm or correct…", () => label(position, suggested));
    fill(actions, h("a.button", { href: `#identify?position=${position}` }, "Open in Identify"), teach);
    overlay.show({ scan: loggedScan(position), name: `scan ${position}`, hit: found.hits[0], found });
    drift.show(instruments.find(({ name }) => sameName(name, only ?? seen.instrument)));
  }

  function draw(asked = false) {
    empty.hidden = feed.scans.length > 0 || instruments.length > 0 || session.status.observations > 0;
    full.hidden = !empty.hidden;
    const focused = [...tiles.children].indexOf(document.activeElement);
    fill(
      tiles,
      instruments.map((instrument) =>
        tile(instrument, feed.scans, instrument.name === only, () => {
          only = only === instrument.name ? null : instrument.name;
          draw(true);
        }),
      ),
    );
    tiles.hidden = !instruments.length;
    alerts.hidden = !fill(alerts, instruments.flatMap(({ warnings }) => warnings).map(warning)).hasChildNodes();
    tiles.children[focused]?.focus();
    total.textContent = `${count(session.status.observations, "scan")} in the log`;
    if (!held || asked) {
      const scans = (held ?? feed.scans).filter((seen) => only === null || sameName(seen.instrument, only));
      const inList = table.body.contains(document.activeElement);
      [table.element.hidden, none.hidden] = [!scans.length, scans.length > 0];
      table.show(scans, 0);
      if (inList) table.body.querySelector(".choice")?.focus();
      showScan(scans[0]);
    }
    drift.show(instruments.find(({ name }) => sameName(name, only ?? shown?.instrument)));
  }

  async function update() {
    if (reading || drawnAt === session.status.position) return;
    reading = true;
    await load(problem, async () => {
      const { position } = session.status;
      await feed.readTo(position);
      instruments = await call("ListInstruments");
      draw();
      drawnAt = position;
      return null;
    });
    reading = false;
  }

  return { element: h("div", h("h1.unseen", "Live"), problem, empty, full), enter: update, update };
}
