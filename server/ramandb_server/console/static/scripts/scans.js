// Scans: find logged scans by a filter or by likeness, overlay them, follow a trend, and note or label them.

import { call, curvesOf, fetchCsv, loggedScan, refresh, session } from "./api.js";
import { curateButton, labelScans, noteScans } from "./curation.js";
import { button, card, facts, field, fill, h, load, muted, select, text, toast, warning } from "./dom.js";
import { downloadButton } from "./download.js";
import { filePicker, readFiles } from "./files.js";
import { colourAt, COLOURS, normalized, Plot, SPECTRUM_HELP } from "./plot.js";
import { openLoggedSheet, outcomeBadge, OUTCOMES } from "./quality/check.js";
import { column, Table } from "./table.js";
import { badge, conditions, count, headline, moment, VERDICTS, whole } from "./words.js";

const PAGE = 50; // scans
const HOUR_MS = 3.6e6;

/** A day's first or last moment, with this computer's offset from UTC. */
function localBound(day, clock) {
  const zone = day && new Date(`${day}T${clock}`).toLocaleString("en", { timeZoneName: "longOffset" });
  return day && `${day}T${clock}${zone.split("GMT")[1]}`;
}

export function scansPage() {
  const ticked = new Set();
  let [offset, like, listed, shown, drawnAt] = [0, null, [], null, null];
  const find = () => {
    ticked.clear();
    shown = null;
    list(0);
  };
  const controls = {
    Metadata: h("input", { type: "search", placeholder: "lot=L2; key=value" }),
    Instrument: h("input", { type: "search" }),
    "Substance or group": h("input", { type: "search" }),
    Verdict: select({ "": "any" }, Object.keys(VERDICTS)),
    Check: select({ "": "any" }, Object.keys(OUTCOMES)),
    From: h("input", { type: "date" }),
    To: h("input", { type: "date" }),
  };
  const filter = () => {
    const [where, instrument, substance, verdict, check, since, until] = Object.values(controls).map((at) => at.value);
    const days = { since: localBound(since, "00:00:00"), until: localBound(until, "23:59:59.999") };
    return { where: conditions(where), instrument, substance, verdict, check, ...days };
  };
  const found = () => (like && listed.length ? { positions: listed.map(({ position }) => position) } : filter());

  const tick = ({ position }) => {
    const onchange = ({ target }) => {
      ticked[target.checked ? "add" : "delete"](position);
      drawSpectra();
    };
    return h("input", { type: "checkbox", checked: ticked.has(position), "aria-label": `Choose ${position}`, onchange });
  };
  const columns = [
    { heading: "Choose", show: tick },
    { heading: "#Scan", show: (scan) => [scan.position, like && muted(` ${scan.similarity?.toFixed(2) ?? ""}`)] },
    { heading: "Time", show: ({ measured, time }) => moment(measured ?? time, false) },
    column("Instrument", "instrument"),
    { heading: "Lot", value: ({ metadata }) => metadata.lot },
    { heading: "Answer", show: (scan) => [standing(scan), scan.check && h("div", outcomeBadge(scan.check))] },
  ];
  const [rows, about, spectra, trend] = [h("div"), h("div"), h("div"), h("div")];
  const [extent, likeness] = [muted(), h(".tools")];
  const turners = [button("Previous", () => list(offset - PAGE)), button("Next", () => list(offset + PAGE))];
  const csv = (spectra) => () => fetchCsv("scans", JSON.stringify({ filter: found(), spectra }));
  const downloads = [
    downloadButton("Download CSV", "scans.csv", csv(false)),
    downloadButton("Download spectra", "spectra.csv", csv(true)),
  ];
  const table = new Table(null, columns, { onchoose: show, all: true, tools: [extent, turners, downloads] });
  const picker = filePicker(drop);
  const quantity = h("input", { value: "score", list: "quantities", style: { width: "110px" } });
  const ends = ["from", "to"].map((end) => h("input", { type: "number", placeholder: end, "aria-label": `Band ${end}` }));
  const trendForm = h(
    "form.region",
    { onsubmit: drawTrend },
    h("label", "Of ", quantity),
    h("datalist", { id: "quantities" }, ["score", "position", "height"].map((value) => h("option", { value }))),
    ["band", ends, h("button", { type: "submit" }, "Plot")],
  );

  function list(start = offset) {
    [offset, drawnAt] = [start, session.status.position];
    return load(rows, async (current) => {
      const request = { filter: filter(), offset, limit: PAGE, newest_first: true, ...like };
      const page = (await call("FindScans", request)).at(-1);
      if (!current()) return;
      listed = page.scans;
      const range = listed.length < page.total ? `${whole(offset + 1)} to ${whole(offset + listed.length)} of ` : "";
      extent.textContent = range + count(page.total, "scan");
      [turners[0].disabled, turners[1].disabled] = [!offset, offset + PAGE >= page.total];
      const chosen = Math.max(listed.findIndex(({ position }) => position === shown?.position), 0);
      show(listed[chosen]);
      return listed.length ? table.show(listed, chosen).element : h("p.padded.muted", "No logged scan fits.");
    });
  }

  function findLike(label, fields) {
    like = fields;
    fill(likeness, like && [h("b", "Most similar to ", text(label)), button("Show all", () => findLike())]);
    find();
  }

  function drop(files) {
    return load(likeness, async () => {
      const { scans, errors } = await readFiles(files.slice(0, 1), {}, () => true);
      if (!scans.length) throw errors[0];
      findLike(scans[0].label, { like: scans[0] });
      return [...likeness.children];
    });
  }

  const chosenScans = () => (ticked.size ? [...ticked] : shown ? [shown.position] : []);

  function show(scan) {
    const moved = scan?.position !== shown?.position;
    shown = scan;
    if (moved) drawSpectra();
    if (!scan) return fill(about);
    const { position, check, then, notes } = scan;
    const actions = h(
      "footer.tools",
      curateButton("Note…", () => noteScans(chosenScans(), !ticked.size && check && check.outcome !== "voided")),
      curateButton("Confirm or correct…", () => labelScans(chosenScans(), scan.verdict === "matched" ? scan.name : "")),
      button("Find similar", () => findLike(`scan ${position}`, { like_position: position })),
      check && button("Check sheet", async () => openLoggedSheet(scan, await figureOf([position]))),
      h("a.button", { href: `#identify?position=${position}` }, "Open in Identify"),
    );
    const said = facts([
      ["Now", standing(scan)],
      ["When it came", [badge(then.verdict), " ", headline(then)]],
      ["Logged", moment(scan.time)],
      ["Sample", scan.label && text(scan.label)],
      ["Check", check && [outcomeBadge(check), " as ", text(check.expected)]],
      ...Object.entries(scan.metadata).map(([key, value]) => [key, text(value)]),
      ...notes.map((note) => [`Note by ${note.actor}`, [text(note.text), " ", muted(text(note.changed))]]),
    ]);
    fill(about, card(`Scan ${position}`, null, scan.warnings.map(warning), h(".padded", said), actions));
  }

  const drawSpectra = () =>
    load(spectra, async () => {
      const figure = await figureOf(chosenScans().slice(-COLOURS.length));
      if (!figure) return shown && h("p.padded.muted", "The log did not keep the spectrum.");
      return card("Spectra", null, new Plot(SPECTRUM_HELP, "medium").show(figure).element);
    });

  function drawTrend() {
    return load(trend, async () => {
      const [low, high] = ends.map(({ value }) => value);
      const band = /position|height/i.test(quantity.value) && low && high ? { low, high } : null;
      const request = { filter: found(), of: quantity.value, band };
      const { title, times, values, instruments } = await call("TraceScans", request);
      const hours = times.map((time) => (new Date(time) - new Date(times[0])) / HOUR_MS);
      const [unit, size] = hours.at(-1) > 72 ? ["Days", 24] : hours.at(-1) > 2 ? ["Hours", 1] : ["Minutes", 1 / 60];
      const lines = [...new Set(instruments)].map((name, at) => {
        const own = (items) => items.filter((_, place) => instruments[place] === name);
        const x = own(hours).map((hour) => hour / size);
        return { x, y: own(values), dots: true, colour: colourAt(at), label: name && text(name) };
      });
      const last = hours.at(-1) / size || 1;
      const xTitle = `${unit} since ${moment(times[0]).textContent}`;
      const plot = new Plot("The trend", "medium").show({ lines, span: [-last / 50, last * 1.02], xTitle, yTitle: "" });
      plot.legend.prepend(h("b", text(title)));
      return plot.element;
    });
  }

  const askAgain = curateButton("Identify again", () =>
    load(likeness, async () => {
      const kept = [...likeness.children];
      toast(`${count((await call("Reidentify", found())).at(-1).changed, "answer")} changed`);
      await refresh();
      return kept;
    }),
  );
  const element = h(
    ".stack",
    h("h1.unseen", "Scans"),
    h(".search.narrow", { role: "search", onchange: find }, Object.entries(controls).map((each) => field(...each))),
    h(".tools", button("Have we seen this? Open a file…", () => picker.click()), picker, askAgain, likeness),
    h(".columns.live", h("section.card", rows), h(".stack", spectra, about, card("Trend", null, trend, trendForm))),
  );
  const update = () => drawnAt !== session.status.position && rows.ariaBusy !== "true" && list();
  return { element, enter: () => list(), update, drop, keys: { o: () => picker.click() } };
}

/** The scans as they are compared, or null if the log has kept none of them. */
async function figureOf(positions) {
  const curves = await Promise.all(positions.map((at) => curvesOf(loggedScan(at)).catch(() => null)));
  const lines = curves.flatMap((each, at) => {
    const curve = each?.processed ?? each?.raw;
    return curve?.x.length ? [{ ...normalized(curve), colour: COLOURS[at], label: `scan ${positions[at]}` }] : [];
  });
  return lines.length ? { lines, yTitle: "Relative intensity" } : null;
}

function standing({ verdict, name, labelled_by, now }) {
  const tag = labelled_by && h("span.tag", "labelled by ", text(labelled_by));
  return [badge(verdict), " ", name ? [h("b", text(name)), tag] : headline(now)];
}
