// The server's messages name an option by its keyword, in backticks. The console shows the label of its field there.

export const READING_LABELS = {
  laser_nm: "Laser (nm)",
  unit: "Axis unit",
  x_column: "X column",
  y_column: "Y column",
  technique: "Technique",
  encoding: "Encoding",
  instrument: "Instrument",
};
const OTHER_OPTIONS = {
  name_from: "“Take names from”",
  manifest: "manifest",
  reference: "“Keep as”",
  step: "“Pixel size” under Options",
  part: "“Part” under Options",
  shape: "“Rows and columns” under Options",
  means: "“Mean spectra of” under Options",
  bands: "“Images of bands” under Options",
};
// These words are also the names of a manifest's columns, so they count only as the `option` of an error.
const AMBIGUOUS_OPTIONS = { name: "“Substance”", file: "FILE in `ramandb libraries add NAME --from FILE`" };

// What stands in for a command that a message names. The others are for whoever runs the server.
const onLibrary = (label) => `“${label}” on the Library page`;
const COMMANDS = {
  unmix: "“Unmix”",
  bands: "a wider range",
  correct: "“Confirm or correct…” on the Scans page",
  review: "the Review page",
  scans: "the Scans page",
  instruments: "the Live page",
  ...Object.fromEntries(["substances", "references", "history", "log"].map((name) => [name, "the Library page"])),
  ...Object.fromEntries(["Undo", "Merge", "Rename", "Retire", "Edit", "Audit"].map((v) => [v.toLowerCase(), onLibrary(`${v}…`)])),
  add: onLibrary("Add references…"),
  libraries: onLibrary("Add a public library…"),
  "restore-reference": onLibrary("Restore…"),
};

/** An error has its `option`. The reason for rejecting a scan, and a zip member's error, have only their message. */
export function concerns({ option, message }, keywords) {
  return keywords.some((keyword) => keyword === option || message.includes(`\`${keyword}\``));
}

export function inConsoleWords(message, option) {
  message = message.replace(/`ramandb ([a-z-]+)[^`]*`/g, (whole, name) => COMMANDS[name] ?? whole);
  message = message.replace(/\/v1\/openapi\.json [a-z ]+/, "check what is typed");
  const reword = (words, [keyword, label]) => words.replaceAll(`\`${keyword}\``, label);
  const reading = Object.entries(READING_LABELS).map(([keyword, label]) => [keyword, `“${label}”`]);
  const ambiguous = Object.entries(AMBIGUOUS_OPTIONS).filter(([keyword]) => keyword === option);
  const words = [...reading, ...Object.entries(OTHER_OPTIONS), ...ambiguous].reduce(reword, message);
  if (!concerns({ message }, Object.keys(READING_LABELS))) return words;
  return words.endsWith(".") ? `${words.slice(0, -1)} (see Reading options).` : `${words} (see Reading options)`;
}
