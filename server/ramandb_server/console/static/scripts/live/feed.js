// The latest scans in the log.

import { call } from "../api.js";

const PAGE = 200; // events; the most that one request gives
const BACKLOG = 1000; // events; further back than this, `ramandb log` is the tool
const KEPT = 500; // scans

export class Feed {
  scans = []; // newest first
  #position = 0;

  /** Read up to `end`. A page that fell far behind skips ahead. */
  async readTo(end) {
    if (end < this.#position || end - this.#position > BACKLOG) {
      this.scans = [];
      this.#position = Math.max(end - BACKLOG, 0);
    }
    while (this.#position < end) {
      const { events } = await call("ReadLog", { after: this.#position, limit: Math.min(PAGE, end - this.#position) });
      if (!events.length) break;
      this.#position = events.at(-1).position;
      const seen = events.map(({ observation }) => observation).filter(Boolean);
      this.scans = [...seen.reverse(), ...this.scans].slice(0, KEPT);
    }
  }
}
