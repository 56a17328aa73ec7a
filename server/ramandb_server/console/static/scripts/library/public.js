// Add a public library.

import { call } from "../api.js";
import { ask } from "../dialogs.js";
import { facts, failure, field, fill, h, prose, select, toast } from "../dom.js";
import { refresh, session } from "../session.js";
import { signature } from "../teaching.js";
import { count } from "../words.js";
import { Tally } from "./tally.js";

async function addPublicLibrary() {
  const { libraries } = await call("ListLibraries");
  const [about, progress] = [h("div"), h("p.muted", { role: "status" })];
  const describe = () => {
    const { references, megabytes, credit, terms } = libraries[choice.selectedIndex];
    const size = references ? `${count(references, "reference")}; ${megabytes} MB` : "some hundreds of MB";
    fill(about, facts(Object.entries({ Size: size, Credit: credit, Terms: terms })));
  };
  const choice = select(Object.fromEntries(libraries.map(({ name, holds }) => [name, `${name}: ${holds}`])), describe);
  describe();

  async function add() {
    const before = session.status.references;
    const report = () => {
      const added = session.status.references - before;
      progress.textContent = added > 0 ? `${count(added, "reference")} added so far` : "Downloading and reading…";
    };
    report();
    session.addEventListener("status", report);
    try {
      return new Tally().add({ additions: await call("AddLibrary", { name: choice.value }) });
    } finally {
      session.removeEventListener("status", report);
      progress.textContent = "";
    }
  }

  const offline = "The server downloads it. With no network there, use `ramandb libraries add NAME --from FILE`.";
  const content = [field("Library", choice), about, h("p.muted", prose(offline)), signature(), progress];
  const tally = await ask("Add a public library", "Add", content, add);
  await refresh();
  tally?.show();
}

export function publicLibraryButton(kind) {
  const { role } = session.caller;
  const title = role === "admin" ? null : `This needs the role admin, and this token has ${role}`;
  const onclick = () => addPublicLibrary().catch((error) => toast(failure(error)));
  return h(kind ? `button.${kind}` : "button", { onclick, title, disabled: role !== "admin" }, "Add a public library…");
}
