// The server's messages name the command line's options. Here those are the fields of "Reading options".

export const READING_LABELS = {
  laser_nm: "Laser (nm)",
  unit: "Axis unit",
  x_column: "X column",
  y_column: "Y column",
  technique: "Technique",
  instrument: "Instrument",
};
const FLAGS = Object.keys(READING_LABELS).join("|").replaceAll("_", "-");
// A flag with the verb before it, and its value and the SDK's argument after it, if it has those.
const READING_FLAG = new RegExp(
  String.raw`(pass )?(?<=^|[ (])--(${FLAGS})\b(?![.-]\w)( (?:cm-1|nm|pixel|raman|all|row|\d+)\b)?(?: \(\w+=\))?`,
  "g",
);
const OTHERS = [
  [/” with (its|the) name/, "” to $1 name"],
  [/(the unit|their laser) \((“.*”)\)/, "$2"],
  [/use --name-from '(.*)'$/, "take names from the pattern '$1' instead"],
  [/use --name-from folder$/, "take names from the folder instead"],
  [/use --name-from file, .*$/, "take names from the file's name, the folder or a manifest instead"],
  [/pass --name \(name=\)/, "fill in “Substance”"],
  [/give (it|that file) with --from$/, "run `ramandb libraries add NAME --from FILE`"],
  [/pass --step with a pixel's size in µm$/, "fill in “Pixel size” under Options"],
  [/ with --part \(/, " as “Part” under Options ("],
  [/ask for a band's image with --band \(bands=\)$/, "fill in “Images of bands” under Options"],
  [/, or pass a longer timeout$/, ""],
];

export const asksForOptions = (message) => message.search(READING_FLAG) >= 0;

export function inConsoleWords(message) {
  const words = message.replace(READING_FLAG, (_, pass, flag, value) => {
    return `${pass ? "set " : ""}“${READING_LABELS[flag.replace("-", "_")]}”${value ? ` to${value}` : ""}`;
  });
  const advice = OTHERS.reduce((said, [pattern, ours]) => said.replace(pattern, ours), words);
  return words === message ? advice : advice.replace(/\.?$/, " (see Reading options)$&");
}
