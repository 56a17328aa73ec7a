// The card that an unmixing or a peak fit shows in: its choices, a plot, and a table.

import { button, card, h, load, working } from "../dom.js";
import { GREY, Plot } from "../plot.js";

export class Analysis {
  result = null;

  /** `run` gives {figure(), details()}, which the report calls again for its own copy. */
  constructor(title, choices, run) {
    const plot = new Plot(title, "medium-tall");
    const body = h("div", working("Working…"));
    const again = () => load(body, async (current) => {
      this.result = null;
      const result = await run();
      if (!current()) return;
      this.result = result;
      requestAnimationFrame(() => this.element.scrollIntoView({ block: "nearest" }));
      return h(".columns.analysis", plot.show(result.figure()).element, h(".scroll", { tabindex: 0 }, result.details()));
    });
    for (const choice of choices) choice.onchange = again;
    this.title = title;
    this.element = card(title, [choices, button("Show all", () => plot.zoom(null))], body);
    again();
  }
}

/** What the fit leaves over, set below the curves and clear of them. */
export function residualBelow(x, residual, floor, height) {
  const highest = residual.reduce((a, b) => Math.max(a, b), 0);
  return { x, y: residual.map((y) => y + floor - highest - 0.04 * height), colour: GREY, width: 1, label: "residual, set below" };
}
