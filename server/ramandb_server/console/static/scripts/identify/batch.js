// Many scans at once: a table of their answers, and a picture if they have places.

import { call } from "../api.js";
import { button, card, failure, fill, h, muted, text } from "../dom.js";
import { analyseAsMap } from "../map/page.js";
import { ANSWER, column, labelled, Table, VERDICT } from "../table.js";
import { chance, span, spectra, VERDICTS, whole } from "../words.js";
import { SubstanceMap } from "./map.js";

const PAGE = 50; // rows
const BATCH = 50; // spectra in a request: a fraction of a second, so that progress shows and stopping is prompt

/** Such as "3 matched, 1 unknown". */
export function tally(results) {
  const times = (verdict) => results.filter((found) => found.verdict === verdict).length;
  const present = Object.keys(VERDICTS).filter(times);
  return present.map((verdict) => `${whole(times(verdict))} ${verdict}`).join(", ");
}

const first = ({ identification }) => identification?.hits[0];
const columns = (mapped) => [
  column("Spectrum", "label", (label) => text(mapped ? label.slice(label.lastIndexOf("#")) : label)),
  VERDICT,
  ANSWER,
  { heading: "#Prob.", value: (row) => first(row)?.probability, show: (row) => first(row) && chance(first(row)) },
];

export class Batch {
  #chosen = 0;
  #running = null;
  #problem = h("div");
  #words = muted();
  #bar = h("progress");
  #stopButton = button("Stop", () => (this.#running ? this.stop() : this.#goOn()));

  constructor(scans, onchoose, detail) {
    Object.assign(this, { scans, onchoose });
    this.map = SubstanceMap.of(scans, (at) => this.#choose(at, true));
    const progress = h(".tools", { role: "status" }, this.#words, this.#bar, this.#stopButton);
    const options = { onchoose: (row, at) => this.#choose(at), detail, page: PAGE, filter: true, results: labelled };
    this.table = new Table("answers", columns(this.map), options);
    const [list, { upload }] = [this.table.element, scans[0]];
    const analyse = this.map && button("Find particles and components", () => analyseAsMap(upload));
    const body = this.map ? h(".columns.mapped", this.map.element, list) : list;
    this.element = card(spectra(scans.length), [progress, analyse], this.#problem, body);
    this.element.classList.add("batch");
    this.run([]);
  }

  run(regions) {
    [this.regions, this.results] = [regions, []];
    this.rows = this.scans.map(({ label, x, y, z, time }) => ({ label, x, y, z, time, identification: null }));
    this.#goOn();
  }

  async #goOn() {
    const [turn, { rows, regions }] = [(this.#running = Symbol()), this];
    fill(this.#problem);
    this.#showProgress();
    this.table.show(rows, this.#chosen);
    try {
      while (this.results.length < rows.length) {
        const scans = this.scans.slice(this.results.length, this.results.length + BATCH);
        const replies = await call("IdentifyMany", scans.map((spectrum) => ({ spectrum, k: 2, regions })));
        if (turn !== this.#running) return;
        for (const identification of replies) {
          const at = this.results.push(identification) - 1;
          rows[at] = { ...rows[at], identification };
        }
        this.#showProgress();
        this.table.show(rows);
      }
    } catch (error) {
      if (turn === this.#running) fill(this.#problem, failure(error));
    }
    if (turn === this.#running) this.stop();
  }

  stop() {
    this.#running = null;
    this.#showProgress();
  }

  #showProgress() {
    const [done, total] = [this.results.length, this.scans.length];
    const short = done < total && `${whole(done)} of ${whole(total)} done${done ? ": " : ""}`;
    const searched = this.regions.map(({ low, high }) => `, searching only ${span([low, high])}`);
    fill(this.#words, short, tally(this.results), searched);
    Object.assign(this.#bar, { max: total, value: done, hidden: !this.#running });
    Object.assign(this.#stopButton, { hidden: done === total, textContent: this.#running ? "Stop" : "Go on" });
    this.map?.paint(this.results, this.#chosen);
  }

  #choose(at, reveal) {
    this.#chosen = at;
    this.map?.paint(this.results, at);
    if (reveal) this.table.reveal(at);
    this.onchoose(this.scans[at]);
  }
}
