// Many scans at once: a table of their answers, and a picture if they have places.

import { regionMessage } from "../api.js";
import { button, card, choosableTable, failure, fill, h, muted, text } from "../dom.js";
import { inBatches } from "../files.js";
import { badge, count, headline, VERDICTS, whole } from "../words.js";
import { SubstanceMap } from "./map.js";

const PAGE = 50; // rows

export function tally(results) {
  const counts = Object.keys(VERDICTS).map((verdict) => [
    verdict,
    results.filter((found) => found.verdict === verdict).length,
  ]);
  return counts
    .filter(([, number]) => number)
    .map(([verdict, number]) => `${whole(number)} ${verdict}`)
    .join(", ");
}

export class Batch {
  results = [];
  #chosen = 0;
  #start = 0;
  #running = null;

  constructor(scans, onchoose) {
    Object.assign(this, { scans, onchoose });
    this.map = SubstanceMap.of(scans, (at) => this.#choose(at, true));
    this.progress = h(".tools", { role: "status" });
    this.problem = h("div");
    this.rows = h(".scroll");
    this.pager = h("footer.pager");
    const list = h(".list", this.rows, this.pager);
    this.element = card(
      count(scans.length, "spectrum", "spectra"),
      this.progress,
      this.problem,
      this.map ? h(".columns.mapped", this.map.element, list) : list,
    );
    this.element.classList.add("batch");
    onchoose(scans[0]);
    this.run(null);
  }

  async run(region) {
    const turn = (this.#running = Symbol());
    const regions = region ? [regionMessage(region)] : [];
    this.results = [];
    fill(this.problem);
    this.#showProgress();
    this.#list();
    try {
      for await (const replies of inBatches("IdentifyMany", this.scans, { k: 2, regions })) {
        if (turn !== this.#running) return;
        const before = this.results.length;
        this.results.push(...replies);
        this.#showProgress();
        if (before < this.#start + PAGE && this.results.length > this.#start) this.#list();
      }
    } catch (error) {
      if (turn === this.#running) fill(this.problem, failure(error));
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
    const words = muted(short, tally(this.results));
    if (this.#running && this.progress.children.length > 1) {
      // a button that is rebuilt loses the click on it
      this.progress.firstChild.replaceWith(words);
      this.progress.children[1].value = done;
    } else {
      fill(
        this.progress,
        words,
        this.#running && [h("progress", { max: total, value: done }), button("Stop", () => this.stop())],
      );
    }
    this.map?.paint(this.results, this.#chosen);
  }

  #choose(at, reveal) {
    this.#chosen = at;
    this.map?.paint(this.results, at);
    if (reveal) {
      this.#list(at - (at % PAGE));
      this.rows.scrollTop = this.rows.querySelector("[aria-current=true]").offsetTop - this.rows.clientHeight / 2;
    }
    this.onchoose(this.scans[at]);
  }

  #list(start = this.#start) {
    this.#start = start;
    const shown = this.scans.slice(start, start + PAGE);
    const rows = shown.map(({ label }, at) => {
      const found = this.results[start + at];
      const name = text(this.map ? label.slice(label.lastIndexOf("#")) : label);
      return found
        ? [name, badge(found.verdict), headline(found), found.hits[0]?.score.toFixed(3)]
        : [name, muted("…"), "", ""];
    });
    fill(
      this.rows,
      choosableTable(["Spectrum", "Verdict", "Answer", "#Score"], rows, this.#chosen - start, (at) =>
        this.#choose(start + at),
      ),
    );
    const turner = (label, to) =>
      h("button", { onclick: () => this.#list(to), disabled: to < 0 || to >= this.scans.length }, label);
    this.pager.hidden = this.scans.length <= PAGE;
    fill(
      this.pager,
      muted(`${whole(start + 1)} to ${whole(start + shown.length)}`),
      turner("Previous", start - PAGE),
      turner("Next", start + PAGE),
    );
  }
}
