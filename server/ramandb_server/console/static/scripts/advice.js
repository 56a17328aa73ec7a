// The server's messages name an option by its keyword, in backticks. The console shows the label of its field there.

export const READING_LABELS = {
  laser_nm: "Laser (nm)",
  unit: "Axis unit",
  x_column: "X column",
  y_column: "Y column",
  technique: "Technique",
  instrument: "Instrument",
};
const OTHER_LABELS = {
  name: "Substance",
  name_from: "Take names from",
  step: "Pixel size",
  part: "Part",
  bands: "Images of bands",
};

export const asksForOptions = (message) => Object.keys(READING_LABELS).some((key) => message.includes(`\`${key}\``));

export function inConsoleWords(message) {
  const labels = Object.entries({ ...READING_LABELS, ...OTHER_LABELS });
  const words = labels.reduce((said, [key, label]) => said.replaceAll(`\`${key}\``, `“${label}”`), message);
  return asksForOptions(message) ? `${words.endsWith(".") ? words.slice(0, -1) : words} (see Reading options)` : words;
}
