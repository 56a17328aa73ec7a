// What a page says when it has nothing to show.

import { session } from "./api.js";
import { h } from "./dom.js";
import { publicLibraryButton } from "./library/adding.js";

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

export const nothing = (title, ...content) => h("section.card.empty", h("h2", title), content);
export const step = (words, line) => [h("p", words), h("pre", line)];

export function emptyLibrary(adding) {
  const addPublic = h("span.own-line", publicLibraryButton("primary"));
  return nothing(
    "The library is empty",
    h("p", "A scan is named by comparing it with references: spectra whose substance you know."),
    h("p", "Start with a public one, of plastics, minerals or biomolecules.", addPublic),
    h("p", "Or use your own. ", adding),
    step("Or do either from a terminal:", `${command("libraries add open-specy")}\n${command("add references/")}`),
    step("Or stream scans, and each new substance is enrolled for you to name:", command("stream scans/")),
    step("To look around first, make a database of simulated spectra:", "ramandb demo --db demo\nramandb ui --db demo"),
  );
}
