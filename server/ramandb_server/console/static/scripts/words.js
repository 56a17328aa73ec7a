// Numbers, times, verdicts and commands as people read them.

import { session } from "./api.js";
import { h, muted, prose, text } from "./dom.js";

export const SHIFT = "cm⁻¹";
export const NOT_CONCENTRATION =
  "Shares are of the Raman signal, not concentrations: some substances scatter far more than others.";
// Each verdict has a sign and a word as well as a colour.
export const VERDICTS = { matched: "✓", ambiguous: "≈", unknown: "?", rejected: "✕" };

export const whole = (number) => Math.round(number).toLocaleString("en");
export const count = (number, noun, plural = `${noun}s`) => `${whole(number)} ${number === 1 ? noun : plural}`;
export const spectra = (number) => count(number, "spectrum", "spectra");
export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
export const signed = (number) => `${number <= -0.05 ? "−" : "+"}${Math.abs(number).toFixed(1)}`;
export const span = ([low, high], unit = "cm-1") =>
  `${low.toFixed(0)} to ${high.toFixed(0)} ${unit === "cm-1" ? SHIFT : unit}`;
export const capitalized = (words) => words.replace(/^[a-z]/, (letter) => letter.toUpperCase());
/** A reason from the server, as a sentence in the console's words. */
export const sentence = (reason) => prose(`${capitalized(reason)}.`);

export function bands(positions) {
  const sorted = [...positions].sort((a, b) => a - b).map((position) => position.toFixed(0));
  return sorted.length ? `${sorted.join(", ")} ${SHIFT}` : "none";
}

/** Local time, with the date unless it is today's and `dated` is false. */
export function moment(iso, dated = true) {
  const time = new Date(iso);
  const day = time.toLocaleDateString("sv"); // which writes year-month-day
  const today = day === new Date().toLocaleDateString("sv");
  return h("time", { datetime: iso, title: iso }, dated || !today ? `${day} ` : "", time.toLocaleTimeString("en-GB"));
}

/** `tone` is the verdict whose colour it has. */
export const badge = (word, sign = VERDICTS[word], tone = word) =>
  h(`span.badge.${tone}`, h("span", { "aria-hidden": true }, sign), capitalized(word));

/** The card that announces an outcome, in the colour of the verdict `tone`. */
export function banner(tone, title, explanation, tools) {
  return h(`section.card.verdict.${tone}`, h("div", { role: "status" }, h("h2", title), h("p", explanation)), tools);
}

export const substanceName = ({ name, provisional }) => [text(name), provisional && h("span.tag", "provisional")];
export const useTag = ({ retired, example }) => retired && h("span.tag", example ? "example" : "retired");
export const libraryLink = (id, label) => h("a", { href: `#library?reference=${id}` }, label);
export const blend = (parts) =>
  parts.map((part, at) => [at ? " + " : "", text(part.name), ` ${percent(part.fraction)}`]);

/** Never 100%: the sample could always be a close relative that the library lacks. */
export const chance = ({ probability }) => (probability === null ? "" : percent(Math.min(probability, 0.99)));
export const offered = ({ candidates, group }) => [
  group && candidates.length > 1 && [text(group), ": "],
  candidates.map((hit, at) => [at ? " or " : "perhaps ", text(hit.name), ` (${chance(hit)})`]),
];

/** An answer in a line. Only a matched name stands alone, so that a guess is never read as an answer. */
export function headline(found) {
  const { verdict, hits, components, candidates, reason } = found;
  if (verdict === "matched") return h("b", substanceName(hits[0]));
  if (components.length) return [muted("a blend of "), blend(components)];
  if (candidates.length) return muted(offered(found));
  return verdict === "unknown" && hits.length ? muted("nearest is ", text(hits[0].name)) : muted(prose(reason));
}

export function scoreBar(score, digits = score.toFixed(3)) {
  const width = percent(Math.min(Math.max(score, 0), 1));
  return h("span.score", h("span.track", h("span", { style: { width } })), digits);
}

/** "origin=simulated; laser_nm=785" as {origin: "simulated", laser_nm: "785"}. */
export function conditions(typed) {
  const pairs = typed.split(";").filter((pair) => pair.trim());
  const parse = (pair) => {
    const [key, ...value] = pair.split("=");
    if (value.length && key.trim()) return [key.trim(), value.join("=").trim()];
    throw new Error(`metadata takes KEY=VALUE, not '${pair.trim()}'; put ; between several`);
  };
  return Object.fromEntries(pairs.map(parse));
}

export const RANGE = /^(-?\d+(?:\.\d*)?)\s*(?:[-:]|to)\s*(-?\d+(?:\.\d*)?)$/;
export function parseRange(words) {
  const ends = words.match(RANGE);
  if (!ends) throw new Error(`“${words}” is not a range; write it as 980:1020`);
  return { low: Number(ends[1]), high: Number(ends[2]) };
}

/** A word of a command line: in double quotes where every shell reads those alike, and else quoted for POSIX. */
export function quoted(word) {
  if (/^[\w+=:./-]+$/.test(word)) return word;
  if (/^([\p{L}\p{N} _+=:,.'()#/-]|\\(?=[\p{L}\p{N}_.]))+$/u.test(word)) return `"${word}"`;
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** A command, aimed at this database. */
export function command(words) {
  const { folder } = session.caller;
  return `ramandb ${words} ${folder ? `--db ${quoted(folder)}` : "--server HOST:PORT"}`;
}
