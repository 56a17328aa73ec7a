// Review: the questions that would teach the library most, and after them the other provisional substances.

import { call, hasRole, loggedScan, referenceScan, session } from "./api.js";
import { answerWith, curateButton, labelScans, merge, rename, retire, undo } from "./curation.js";
import { button, card, choosable, emptyState, facts, fill, h, load, muted, text, toastFailure } from "./dom.js";
import { Overlay } from "./overlay.js";
import { chance, count, moment, percent } from "./words.js";

const LISTED = 25; // of each kind; a provisional substance costs a search
const ANSWER_KEYS = ["a", "b", "c"];
const ABOUT_REVIEW =
  "Streamed scans that the library cannot name, or that are unlike those labelled so far, show here as questions. " +
  "Each answer teaches it.";

const FOLLOW_MS = 3000; // between updates, since the questions take the server half a second
const idOf = ({ position, provisional }) => provisional ?? position;

export function reviewPage() {
  const overlay = new Overlay("tall");
  const skipped = new Set();
  let [items, chosen, listedAt, listedWhen] = [[], 0, null, 0];

  const [problem, figures, about] = [h("div"), h("p.muted"), h(".padded")];
  const queue = h("ul.queue.scroll", { "aria-label": "Questions" });
  const question = h("section.card.verdict");
  const acting = (change) => async () => {
    if (!items[chosen] || !hasRole("curator") || problem.ariaBusy === "true" || !(await change(items[chosen]))) return;
    await list();
    queue.children[chosen]?.focus();
  };
  const answerAt = (at) => ({ position, candidates }) =>
    position && candidates[at] && answerWith(position, candidates[at].name).catch(toastFailure);
  const keys = {
    ...Object.fromEntries(ANSWER_KEYS.map((key, at) => [key, acting(answerAt(at))])),
    n: acting(({ position, provisional }) => (position ? labelScans([position]) : rename(provisional, true))),
    m: acting(({ provisional }) => provisional && merge(provisional)),
    r: acting(({ waiting }) => waiting && retire(waiting.name, waiting.reference_ids)),
    s: () => items[chosen] && skipped.add(idOf(items[chosen])) && list(),
    z: async () => hasRole("curator") && (await undo()) && list(),
  };
  const detail = h(".stack", question, card("Overlay", overlay.tools, overlay.element), card("The scan", null, about));
  const full = h(".columns.listed", { hidden: true }, card("Questions", null, queue), detail);
  const empty = emptyState("Nothing waits for a name", h("p", ABOUT_REVIEW));
  empty.hidden = true;

  function show(at) {
    chosen = at;
    const { position, kind, reason, candidates, provisional, waiting } = items[at];
    const id = waiting?.reference_ids.at(-1);
    const scan = position ? loggedScan(position) : referenceScan(id);
    const lay = (hit) => overlay.show({ scan, name: titleOf(items[at]), hit });
    const keyed = (key, label, kind) => curateButton([label, keyCap(key)], keys[key], kind);
    const offered = candidates.slice(0, position ? ANSWER_KEYS.length : 0).map((hit, place) => {
      const answer = keyed(ANSWER_KEYS[place], ["It is ", text(hit.name), ` (${chance(hit)})`], place ? "" : "primary");
      return Object.assign(answer, { onmouseenter: () => lay(hit), onfocus: () => lay(hit) });
    });
    const others = [keyed("n", "Name…"), provisional && keyed("m", "Merge…"), waiting && keyed("r", "Retire…")];
    const title = h("h2", text(titleOf(items[at])), h("span.tag", kind));
    const tools = h(".tools", offered, others, button(["Skip", keyCap("s")], keys.s));
    fill(question, h("div", title, h("p", text(reason)), waiting && proposalsFor(waiting)), tools);
    lay(candidates[0] ?? waiting?.neighbours[0]);
    load(about, async () => {
      const asked = position ? call("FindScans", { filter: { positions: [position] } }) : call("GetReference", { id });
      const { time, instrument, label, metadata } = position ? (await asked).at(-1).scans[0] : await asked;
      return facts([
        ["Sample", label && text(label)],
        ["Logged", moment(time)],
        ["Instrument", instrument && text(instrument)],
        ...Object.entries(metadata).map(([key, value]) => [key, text(value)]),
        ["More", h("a", { href: `#identify?${new URLSearchParams(scan.toJSON())}` }, "open in Identify")],
      ]);
    });
  }

  function proposalsFor({ name, merge_with, split_off }) {
    const twins = merge_with.map((hit) => {
      const join = curateButton("Merge into that…", acting(() => merge(name, hit.name)));
      return h("p", "It may be ", text(hit.name), ` again (${chance(hit)}). `, join);
    });
    const scans = split_off.map((at, place) => [place > 0 && ", ", h("a", { href: `#identify?position=${at}` }, at)]);
    const split = curateButton("Name those…", acting(() => labelScans(split_off)));
    return [twins, scans.length > 0 && h("p", "It may be two substances, since scans ", scans, " differ. ", split)];
  }

  /** An update `following` the log keeps the chosen question, so that no answer goes to another. */
  function list(following = false) {
    [listedAt, listedWhen] = [session.status.position, Date.now()];
    const turn = (problem.turn = Symbol());
    const build = async (current) => {
      const limit = Math.min(LISTED + skipped.size, 200);
      const [asked, review] = await Promise.all([call("ListQuestions", { limit }), call("Review", { limit })]);
      if (!current()) return;
      const [kept, focused] = [following && items[chosen], queue.contains(document.activeElement)];
      const waiting = new Map(review.items.map((item) => [item.name, item]));
      const questions = asked.questions.map((each) => ({ ...each, waiting: waiting.get(each.provisional) }));
      const rest = review.items.filter(({ name }) => !questions.some(({ provisional }) => provisional === name));
      items = [...questions, ...rest.map(asQuestion)].filter((each) => !skipped.has(idOf(each)));
      if (kept) items = [kept, ...items.filter((each) => idOf(each) !== idOf(kept))];
      [empty.hidden, full.hidden] = [items.length > 0, !items.length];
      fill(figures, asked.recent > 0 && namingWords(asked));
      choosable(fill(queue, items.map((each) => h("li", h("b", text(titleOf(each))), muted(each.kind)))), 0, show);
      if (kept) chosen = 0;
      else if (items.length) show(0);
      if (following && focused) queue.firstChild.focus();
    };
    return following ? build(() => problem.turn === turn).catch(() => {}) : load(problem, build);
  }

  const update = () => {
    const busy = problem.ariaBusy === "true" || Date.now() - listedWhen < FOLLOW_MS || document.querySelector("dialog[open]");
    if (listedAt !== session.status.position && !busy) list(items.length > 0);
  };
  const element = h(".stack", h("h1.unseen", "Review"), figures, problem, empty, full);
  return { element, enter: () => list(), update, keys };
}

const keyCap = (key) => h("kbd", { "aria-hidden": true }, key);
const titleOf = ({ position, provisional }) => provisional ?? `Scan ${position}`;

function asQuestion(waiting) {
  const { name, component, neighbours, times_seen } = waiting;
  const reason = component
    ? "This is no sample: these bands kept coming back on known substances, as a coating's do."
    : `It has no name, and was seen ${count(times_seen, "time")}.`;
  return { provisional: name, kind: component ? "foreign bands" : "unknown", reason, candidates: neighbours, waiting };
}

function namingWords({ recent, named_now, named_then, named_before, may_settle }) {
  const before = named_before === null ? "" : `, and ${percent(named_before)} of the ${recent} before`;
  const share = `The library names ${percent(named_now)} of the last ${count(recent, "scan")}`;
  const again = [" ", h("a", { href: "#scans" }, "Identify again"), ` may name about ${count(may_settle, "scan")}.`];
  return [`${share}. As they came, it named ${percent(named_then)}${before}.`, may_settle > 0 && again];
}
