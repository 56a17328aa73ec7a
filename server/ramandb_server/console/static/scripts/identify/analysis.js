// The card that an unmixing or a peak fit shows in: its choices, a plot, and a table.

import { button, card, h, load, working } from "../dom.js";
import { extent, mapped, Plot } from "../plot.js";

export class Analysis {
  result = null;

  /** `run` gives {figure(), details(plot)}, which the report calls again for its own copy. */
  constructor(title, choices, run) {
    const plot = new Plot(title, "medium-tall");
    const body = h("div", working("Working…"));
    const again = () =>
      load(body, async (current) => {
        this.result = null;
        const result = await run();
        if (!current()) return;
        this.result = result;
        requestAnimationFrame(() => this.element.scrollIntoView({ block: "nearest" }));
        return h(
          ".columns.analysis",
          plot.show(result.figure()).element,
          h(".scroll", { tabindex: 0 }, result.details(plot)),
        );
      });
    for (const choice of choices) choice.onchange = again;
    this.title = title;
    this.element = card(title, [choices, button("Show all", () => plot.zoom(null))], body);
    again();
  }
}

/** Each line moved to lie clear below the one before it, all on one scale. */
export function stacked([first, ...others]) {
  let [floor, top] = extent(first);
  const gap = 0.04 * (top - floor);
  const lowered = others.map((line) => {
    const [least, most] = extent(line);
    const move = floor - gap - most;
    floor = least + move;
    return { ...line, ...mapped(line, (y) => y + move) };
  });
  return [first, ...lowered];
}
