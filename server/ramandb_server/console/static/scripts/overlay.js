// A scan with a reference laid over it, raw or processed.

import { curvesOf, referenceScan } from "./api.js";
import { button, failure, fill, h, switcher, text } from "./dom.js";
import { axisTitle, BLUE, extent, INK, mapped, normalized, Plot, SKY, SPECTRUM_HELP, warningMarks } from "./plot.js";

/** The curve scaled to span the same intensities as `onto`, between two x. */
function stretched(curve, onto, between) {
  const [[low, high], [floor, ceiling]] = [extent(curve, between), extent(onto, between)];
  return mapped(curve, (y) => floor + ((y - low) * (ceiling - floor)) / (high - low || 1));
}

export class Overlay {
  shown = null;
  apart = false;
  #turn = 0;

  constructor(size, form = "processed") {
    Object.assign(this, { form, plot: new Plot(SPECTRUM_HELP, size), problem: h("div") });
    this.element = h("div", this.problem, this.plot.element);
    this.forms = switcher("Form", { processed: "Processed", raw: "Raw" }, form, (form) => this.#restyle({ form }));
    const separate = () => this.#restyle({ apart: !this.apart });
    this.offset = button("Offset", separate, "", { "aria-pressed": false, title: "Draw the reference below the scan" });
    this.tools = [this.forms, this.offset, button("Show all", () => this.plot.zoom(null))];
  }

  /**
   * `scan` under `name`, and the reference of `hit` if there is one. The answer `found` marks its bands, and `region`
   * is the range that was searched. The zoom stays while the scan does.
   */
  async show({ scan, name, hit, found, region }) {
    const turn = ++this.#turn;
    const same = scan === this.shown?.scan;
    try {
      const [curves, reference] = await Promise.all([
        same ? this.shown.curves : curvesOf(scan),
        hit && curvesOf(referenceScan(hit.reference_id)),
      ]);
      if (turn !== this.#turn) return;
      if (!curves.raw.x.length) throw new Error("the scan has no points to draw; check the acquisition or the export");
      this.shown = { scan, curves, name, reference, hit, found, region };
      this.forms.hidden = !curves.processed;
      this.offset.hidden = !reference;
      fill(this.problem);
    } catch (error) {
      if (turn !== this.#turn) return;
      this.shown = null;
      const unkept = error.kind === "NotFound" && scan.toJSON().position;
      fill(this.problem, unkept ? h("p.padded.muted", "The log did not keep this scan's spectrum.") : failure(error));
    }
    this.plot.element.hidden = !this.shown;
    if (this.shown) this.plot.show(this.figure(), same);
  }

  /** What is shown, as a figure for `Plot`. */
  figure() {
    const { curves, name, reference, hit, found, region } = this.shown;
    const raw = this.form === "raw" || !curves.processed;
    const own = raw ? curves.raw : curves.processed;
    const other = reference?.unit === curves.unit && (raw ? reference.raw : reference.processed);
    const low = Math.max(own.x[0], other?.x?.[0] ?? -Infinity);
    const scaleOver = region ?? [low, Math.min(own.x.at(-1), other?.x?.at(-1) ?? Infinity)];
    const lines = [{ ...(raw ? own : normalized(own, scaleOver)), colour: INK, label: text(name) }];
    if (other) {
      const label = [text(hit.name), `, reference ${hit.reference_id}`, raw ? ", scaled" : ""];
      const scaled = raw ? stretched(other, own, scaleOver) : normalized(other, scaleOver);
      const drop = extent(scaled, scaleOver)[1] - extent(lines[0], scaleOver)[0];
      if (this.apart) lines.push({ ...mapped(scaled, (y) => y - 1.05 * drop), colour: BLUE, label });
      else lines.push({ ...scaled, colour: SKY, width: 2.5, area: !raw, label });
    }
    const marks = [];
    if (hit && hit.reference_id === found?.hits[0]?.reference_id) {
      const label = found.components.length ? "band of the blend" : "band agrees";
      marks.push({ at: found.agreeing_bands, colour: BLUE, symbol: "circle", label });
      marks.push(warningMarks(found.unexplained_bands, "band unexplained"));
    }
    const yTitle = raw ? "Intensity" : "Relative intensity";
    return { lines, marks, shaded: region, xTitle: axisTitle(curves.unit), yTitle };
  }

  #restyle(change) {
    Object.assign(this, change);
    this.offset.ariaPressed = this.apart;
    if (this.shown) this.plot.show(this.figure(), true);
  }
}
