// The check and the amounts that a streamed scan asked for. A scan can be matched, and yet fail its check.

import { h, prose, text } from "../dom.js";
import { sentence } from "../words.js";
import { amountText } from "./amounts.js";
import { outcomeBadge } from "./check.js";

const values = ({ amounts }) => Object.entries(amounts).map(([name, amount]) => `${name} ${amountText(amount)}`);

export const assayLine = ({ check, amounts }) => [
  check && h("div", outcomeBadge(check), " as ", text(check.expected)),
  amounts && h("div", amounts.outside ? h("span.badge.ambiguous", "Outside") : text(values(amounts).join(", "))),
];

export const assayNotes = ({ check, amounts }) => [
  check && h("p.padded", outcomeBadge(check), " ", prose(sentence(check.reason))),
  amounts?.outside && h("p.padded", h("span.badge.ambiguous", "Outside"), " ", prose(sentence(amounts.reason))),
];
