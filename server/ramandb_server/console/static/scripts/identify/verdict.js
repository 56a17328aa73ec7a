// The parts of an answer that the page and the report share.

import { REFERENCE, SCORE, SUBSTANCE } from "../columns.js";
import { facts, h, prose, text } from "../dom.js";
import { table } from "../table.js";
import {
  badge,
  bands,
  blend,
  chance,
  count,
  offered,
  percent,
  range,
  sentence,
  substanceName,
  whole,
} from "../words.js";

export function verdictBanner(found, tools) {
  const { verdict, hits, components, candidates, reason, unexplained_bands } = found;
  const title = {
    matched: () => substanceName(hits[0]),
    ambiguous: () =>
      components.length ? ["A blend of ", blend(components)] : ["Not certain", candidates.length > 0 && [": ", offered(found)]],
    unknown: () => "Nothing in the library matches",
    rejected: () => "This scan cannot be used",
  }[verdict]();
  const left = verdict === "matched" && unexplained_bands.length;
  const caveat = left > 0 && ` It leaves ${count(left, "band")} unexplained, so something else may be present too.`;
  const words = h(
    "div",
    { role: "status" },
    h("h2", badge(verdict), h("span", title)),
    h("p", prose(sentence(reason)), caveat),
  );
  return h(`section.card.verdict.${verdict}`, words, tools);
}

export function evidence({
  hits,
  group,
  lead,
  compared,
  quality,
  agreeing_bands,
  unexplained_bands,
  calibration,
  library_position,
}) {
  const scan =
    quality &&
    `signal to noise ${whole(quality.signal_to_noise)}, ${percent(quality.saturated, 1)} saturated, ${count(quality.spikes, "spike")} removed`;
  return facts([
    ["Group", group && text(group)],
    ["Lead", hits.length > 1 && `${lead.toFixed(3)} over the next substance`],
    ["Compared", compared && range(compared)],
    ["Scan", scan],
    ["Bands that agree", hits.length > 0 && bands(agreeing_bands)],
    ["Unexplained", hits.length > 0 && bands(unexplained_bands)],
    ["Calibration", calibration && `position ${calibration}`],
    ["Library as of", `position ${library_position}`],
  ]);
}

const HIT_COLUMNS = [
  { heading: "#Rank", value: (hit, at) => at + 1 },
  SUBSTANCE,
  SCORE,
  { heading: "#Prob.", value: ({ probability }) => probability, show: chance },
  REFERENCE,
];
export const hitTable = (hits, options) => table("hits", HIT_COLUMNS, hits, options);
