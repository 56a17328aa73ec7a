// Review: each provisional substance beside its nearest named neighbours.

import { call, hasRole, referenceScan, session } from "./api.js";
import { curateButton, labelScan, merge, rename, retire } from "./curation.js";
import { button, card, choosable, emptyState, facts, fill, h, load, muted, text } from "./dom.js";
import { Overlay } from "./overlay.js";
import { REFERENCE, SCORE, SUBSTANCE, table } from "./table.js";
import { chance, count, libraryLink, moment, whole } from "./words.js";

const PAGE = 25; // substances; each costs a search
const ADVICE =
  "Name it if it is new, merge it if the library has it under a name, or retire it if the scan was a mistake.";
const ABOUT_REVIEW =
  "When a streamed scan matches nothing in the library, it is enrolled as a provisional substance. " +
  "It then shows here beside its nearest neighbours, for you to name, merge or retire.";

export function reviewPage() {
  const overlay = new Overlay("tall");
  let items = [];
  let offset = 0;
  let chosen = 0;
  let waiting = null;

  const problem = h("div");
  const queue = h("ul.queue.scroll", { "aria-label": "Provisional substances" });
  const pager = h("footer.pager");
  const title = h("h2");
  const proposals = h("div");
  const about = h(".padded");
  const neighbours = h("div");
  const acting = (change) => async () => {
    if (!items[chosen] || !hasRole("curator") || !(await change(items[chosen]))) return;
    await list();
    queue.children[chosen]?.focus();
  };
  const keys = {
    n: acting(({ name }) => rename(name, true)),
    m: acting(({ name }) => merge(name, overlay.shown?.hit?.name)),
    r: acting(({ name, reference_ids }) => retire(name, reference_ids)),
  };
  const tools = h(
    ".tools",
    curateButton("Name…", keys.n, "primary"),
    curateButton("Merge…", keys.m),
    curateButton("Retire…", keys.r),
  );
  const detail = h(
    ".stack",
    h("section.card.verdict", h("div", title, h("p", ADVICE), proposals), tools),
    card("Overlay", overlay.tools, overlay.element),
    h(".columns.halves", card("Nearest named substances", null, neighbours), card("Its best scan", null, about)),
  );
  const full = h(".columns.listed", { hidden: true }, card("Waiting for a name", null, queue, pager), detail);
  const empty = emptyState("Nothing waits for a name", h("p", ABOUT_REVIEW));
  empty.hidden = true;

  function show(at) {
    chosen = at;
    const item = items[at];
    const id = item.reference_ids.at(-1);
    const scan = referenceScan(id);
    const lay = (hit) => overlay.show({ scan, name: item.name, hit });
    fill(title, text(item.name), h("span.tag", item.component ? "foreign bands" : "provisional"));
    fill(proposals, proposalsFor(item));
    const nearest = table("neighbours", [SUBSTANCE, SCORE, REFERENCE], item.neighbours, { chosen: 0, onchoose: lay });
    fill(neighbours, item.neighbours.length ? nearest : h("p.padded.muted", "No named substance covers its range."));
    lay(item.neighbours[0]);
    load(about, async () => {
      const { spectrum, instrument, time, actor, metadata } = await call("GetReference", { id });
      return facts([
        ["Sample", spectrum.name && text(spectrum.name)],
        ["Enrolled", [moment(time), " by ", text(actor)]],
        ["Instrument", instrument && text(instrument)],
        ...Object.entries(metadata).map(([key, value]) => [key, text(value)]),
        ["Reference", [libraryLink(id, id), " · ", h("a", { href: `#identify?reference=${id}` }, "open in Identify")]],
      ]);
    });
  }

  function proposalsFor({ name, component, merge_with, split_off }) {
    const twins = merge_with.map((hit) => {
      const join = curateButton("Merge into that…", acting(() => merge(name, hit.name)));
      return h("p", "It may be ", text(hit.name), ` again (${chance(hit)}). `, join);
    });
    const scans = split_off.map((position, at) => [
      at > 0 && ", ",
      h("a", { href: `#identify?position=${position}` }, position),
    ]);
    const split = curateButton("Name those…", acting(() => labelScan(split_off[0], "")));
    return [
      component && h("p", "This is no sample: these bands kept coming back on known substances, as a coating's do."),
      twins,
      scans.length > 0 && h("p", "It may be two substances, since scans ", scans, " differ from the rest. ", split),
    ];
  }

  function list(start = offset) {
    waiting = session.status.provisional;
    return load(problem, async (current) => {
      offset = Math.max(Math.min(start, Math.ceil(waiting / PAGE - 1) * PAGE), 0);
      const page = await call("Review", { offset, limit: PAGE });
      if (!current()) return;
      const stayed = page.items.findIndex(({ name }) => name === items[chosen]?.name);
      items = page.items;
      chosen = stayed < 0 ? Math.max(Math.min(chosen, items.length - 1), 0) : stayed;
      [empty.hidden, full.hidden, pager.hidden] = [items.length > 0, !items.length, page.total <= PAGE];
      const focused = queue.contains(document.activeElement);
      const entry = ({ name, times_seen }) => h("li", h("b", text(name)), muted(`seen ${count(times_seen, "time")}`));
      fill(queue, items.map(entry));
      choosable(queue, chosen, show);
      if (focused) queue.children[chosen]?.focus();
      const turner = (label, to) => button(label, () => list(to), "", { disabled: to < 0 || to >= page.total });
      const extent = muted(`${whole(offset + 1)} to ${whole(offset + items.length)}`);
      fill(pager, extent, turner("Previous", offset - PAGE), turner("Next", offset + PAGE));
      if (items.length && stayed < 0) show(chosen);
    });
  }

  const update = () => waiting !== session.status.provisional && list();
  const enter = () => {
    items = []; // names and neighbours may have changed meanwhile
    list();
  };
  return { element: h("div", h("h1.unseen", "Review"), problem, empty, full), enter, update, keys };
}
