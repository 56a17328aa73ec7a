// Columns that several tables have.

import { h, muted } from "./dom.js";
import { badge, blend, headline, libraryLink, scoreBar, substanceName, VERDICTS } from "./words.js";

export const SCORE = { heading: "#Score", value: ({ score }) => score, show: ({ score }) => scoreBar(score) };
export const REFERENCE = {
  heading: "#Ref.",
  value: ({ reference_id }) => reference_id,
  show: ({ reference_id }) => libraryLink(reference_id, reference_id),
};
export const SUBSTANCE = { heading: "Substance", value: ({ name }) => name, show: substanceName };
export const VERDICT = {
  heading: "Verdict",
  value: ({ identification }) => identification?.verdict,
  show: ({ identification }) => (identification ? badge(identification.verdict) : muted("…")),
  choices: Object.keys(VERDICTS),
};

/** The headline of each answer as text, made once, since a long table sorts and filters by it again and again. */
const headlines = new WeakMap();
export function headlineText(found) {
  if (!headlines.has(found)) headlines.set(found, h("span", [headline(found)]).textContent);
  return headlines.get(found);
}

/** The columns of `ramandb identify --csv`, for items that have a label and an identification. */
export const ANSWER_CSV = {
  source: ({ label }) => label,
  ...Object.fromEntries(
    Object.entries({
      verdict: ({ verdict }) => verdict,
      match: ({ verdict, hits }) => (verdict === "matched" ? hits[0].name : null),
      first_hit: ({ hits }) => hits[0]?.name,
      score: ({ hits }) => hits[0]?.score,
      lead: ({ hits, lead }) => (hits.length > 1 ? lead : null),
      second_hit: ({ hits }) => hits[1]?.name,
      signal_to_noise: ({ quality }) => quality?.signal_to_noise,
      reason: ({ reason }) => reason,
      probability: ({ hits }) => hits[0]?.probability,
      candidates: ({ candidates }) => candidates.map(({ name }) => name).join("; "),
      group: ({ group }) => group,
      components: ({ components }) => h("span", blend(components)).textContent,
    }).map(([header, value]) => [header, ({ identification }) => identification && value(identification)]),
  ),
};
