// A tile for each instrument, and the plot of one's drift.

import { card, h, muted, text } from "../dom.js";
import { BLUE, Plot } from "../plot.js";
import { count, moment, SHIFT, signed, VERDICTS } from "../words.js";

const STRIP = 40; // verdicts in a tile

// As the server compares names.
export const sameName = (a, b) => nameKey(a) === nameKey(b);
const nameKey = (name) => (name ?? "").normalize("NFKC").toLowerCase().replace(/\s/g, "");

export function tile(instrument, scans, chosen, onclick) {
  const { name, drift, drifted, calibrations, last_seen } = instrument;
  const latest = scans
    .filter((seen) => sameName(seen.instrument, name))
    .slice(0, STRIP)
    .reverse();
  const strip = latest.map(({ identification: { verdict } }) => h(`span.${verdict}`, VERDICTS[verdict].sign));
  const reading = drift === null ? muted("no drift reading yet") : `drift ${signed(drift)} ${SHIFT}`;
  return h(
    "button.card.tile",
    { onclick, "aria-pressed": chosen },
    h("span.title", h("b", text(name)), drifted ? h("span.badge.ambiguous", "! ", reading) : h("span", reading)),
    muted(
      count(instrument.scans, "scan"),
      last_seen && [" · last ", moment(last_seen, false)],
      calibrations.length ? " · calibrated" : " · not calibrated",
    ),
    h("span.strip", { "aria-hidden": true }, h("span", strip)),
  );
}

export class Drift {
  #plot = new Plot("Drift of confident matches from their references", "low");
  #title = h("span");
  element = card(this.#title, null, this.#plot.element);

  show(instrument) {
    this.element.hidden = !instrument?.history.length;
    if (this.element.hidden) return;
    const { name, history, tolerance } = instrument;
    this.#title.replaceChildren("Drift of ", text(name));
    const [x, y] = [history.map(({ position }) => position), history.map(({ shift }) => shift)];
    const margin = Math.max((x.at(-1) - x[0]) / 40, 3);
    this.#plot.show({
      lines: [
        {
          x,
          y,
          colour: BLUE,
          dots: true,
          label: `confident matches against their references; the dotted lines are the tolerance of ${tolerance} ${SHIFT}`,
        },
      ],
      levels: [-tolerance, 0, tolerance],
      span: [x[0] - margin, x.at(-1) + margin],
      xTitle: "Log position",
      yTitle: `Shift (${SHIFT})`,
    });
  }
}
