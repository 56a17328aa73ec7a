// Changes to the library. Each asks first, logs who and why, and gives the server's reply if it was made.

import { call, hasRole, NAMELESS, newKey, refresh, session } from "./api.js";
import { ask, button, failure, field, fields, fill, h, muted, select, tell, text, toast } from "./dom.js";
import { column, table } from "./table.js";
import { conditions, count, moment } from "./words.js";

const SUGGESTIONS = 12;

/** A button that is disabled unless the caller has this role. */
export function roleButton(role, label, onclick, kind) {
  const title = hasRole(role) ? null : `This needs the role ${role}, and this token has ${session.caller.role}`;
  return button(label, onclick, kind, { title, disabled: !hasRole(role) });
}

export const curateButton = (label, onclick, kind) => roleButton("curator", label, onclick, kind);

/** The field for the caller's name, which the log needs when there is no token to take it from. */
export function actorField() {
  if (session.caller.named_by_token) return null;
  const oninput = ({ target }) => (localStorage.actor = target.value.trim());
  return field("Your name, for the log", h("input", { value: localStorage.actor, placeholder: NAMELESS, oninput }));
}

/** Asks for confirmation. `send(reason)` makes the change, and `done(reply)` gives the words that announce it. */
async function change(title, verb, content, send, done) {
  const reason = h("input", { maxlength: 2000 });
  const form = [content, field("Reason, for the log (optional)", reason), actorField()];
  const reply = await ask(title, verb, form, () => send(reason.value));
  if (reply) {
    toast(done(reply));
    await refresh();
  }
  return reply;
}

/** A box for a name, which suggests the library's own. */
export function nameBox(value = "", id = "substance-names") {
  const list = h("datalist", { id });
  const oninput = async () => {
    const page = await call("ListSubstances", { name: input.value, limit: SUGGESTIONS }).catch(() => null);
    if (page) fill(list, page.substances.map(({ name }) => h("option", { value: name })));
  };
  const input = h("input", { value, oninput, required: true, list: list.id, autocomplete: "off" });
  return [input, list];
}

/** An explanation, and under it a box for the name of a substance. */
function askSubstance(explanation, label, suggested) {
  const [input, list] = nameBox(suggested);
  return { input, content: [h("p", explanation), field(label, input), list] };
}

export function rename(substance, provisional) {
  const input = h("input", { value: provisional ? "" : substance, required: true, autocomplete: "off" });
  const verb = provisional ? "Name" : "Rename";
  const send = (reason) => call("Rename", { substance, name: input.value, reason });
  const done = ({ name }) => [text(substance), " is now ", text(name)];
  return change(`${verb} ${substance}`, verb, field("New name", input), send, done);
}

export function merge(substance, suggested) {
  const explanation = "All its references move to the other substance, which is then the answer for them.";
  const { input, content } = askSubstance(explanation, "Merge into", suggested);
  const send = (reason) => call("Merge", { substance, into: input.value, reason });
  const done = ({ name }) => ["Merged ", text(substance), " into ", text(name)];
  return change(`Merge ${substance}`, "Merge", content, send, done);
}

export function retire(substance, ids) {
  const explanation =
    "Searches pass a retired reference over. It stays in the log, and the Library page can restore it.";
  const what = ids.length === 1 ? `reference ${ids[0]}` : count(ids.length, "reference");
  const send = (reason) => call("EditReferences", { reference_ids: ids, retired: true, reason });
  const done = () => [`Retired ${what} of `, text(substance)];
  return change(`Retire ${what} of ${substance}`, "Retire", h("p", explanation), send, done);
}

export function restore(substance, id) {
  const send = (reason) => call("Restore", { reference_id: id, reason });
  return change(`Restore reference ${id} of ${substance}`, "Restore", null, send, () => `Restored reference ${id}`);
}

export function move(id, suggested) {
  const explanation = "It becomes a reference of this substance, which may be a new one.";
  const { input, content } = askSubstance(explanation, "Substance", suggested);
  const send = (reason) => call("EditReferences", { reference_ids: [id], name: input.value, reason });
  return change(`Move reference ${id}`, "Move", content, send, () => [`Moved reference ${id} to `, text(input.value)]);
}

const scansWords = (positions) => (positions.length > 1 ? count(positions.length, "scan") : `scan ${positions[0]}`);
const misfits = async (request) =>
  (await call("LabelMany", { ...request, dry_run: true })).map(({ warning }) => warning).filter(Boolean);

function labelWords([{ reference }, ...others]) {
  if (others.length || !reference) return `Labelled ${count(others.length + 1, "scan")}`;
  return [`Kept as ${reference.example ? "example" : "reference"} ${reference.id} of `, text(reference.name)];
}

/** A scan that plainly does not fit stops the first press, with a warning. */
export function labelScans(positions, suggested) {
  const explanation = "The library learns from this. The substance may be a known one or a new one.";
  const { input, content } = askSubstance(explanation, "Substance", suggested);
  const use = select({ "": "the library chooses", true: "a reference", false: "an example, which is never a hit" });
  let warned;
  const send = async (reason) => {
    const request = { positions, name: input.value, reference: JSON.parse(use.value || null) };
    const [misfit] = warned === input.value ? [] : await misfits(request);
    warned = input.value;
    if (misfit) throw new Error(`${misfit}; press Keep again if that is right`);
    return call("LabelMany", { ...request, reason });
  };
  return change(`Say what ${scansWords(positions)} was`, "Keep", [content, field("Keep as", use)], send, labelWords);
}

/** Labels a scan at once, unless it plainly does not fit. */
export async function answerWith(position, name) {
  try {
    if ((await misfits({ positions: [position], name })).length) return labelScans([position], name);
    toast(labelWords(await call("LabelMany", { positions: [position], name })));
    await refresh();
    return true;
  } catch (error) {
    toast(failure(error));
  }
}

export async function noteScans(positions, voidable) {
  const note = h("input", { maxlength: 2000 });
  const [pairs, voided] = [h("input", { placeholder: "lot=L3; key=value" }), h("input", { type: "checkbox" })];
  const form = [field("Note", note), field("Correct the metadata", pairs), actorField()];
  if (voidable) form.push(h("label.check", voided, "Void its check"));
  const key = newKey();
  const send = () =>
    call("AmendScans", { key, positions, text: note.value, metadata: conditions(pairs.value), void: voided.checked });
  if (await ask(`Note on ${scansWords(positions)}`, "Save", form, send)) await refresh();
}

export function setGroup(substance, present) {
  const input = h("input", { value: present ?? "", placeholder: "none", autocomplete: "off" });
  const content = [h("p", "An answer whose candidates are all of one group gives that group."), field("Group", input)];
  const send = (reason) => call("Group", { substances: [substance], group: input.value.trim() || null, reason });
  return change(`Group ${substance} with similar substances`, "Save", content, send, ({ substances: [{ name, group }] }) => [
    text(name),
    group ? [" is in the group ", text(group)] : " is in no group",
  ]);
}

/** Changes these references together, and no other. */
export function editMany(references) {
  const held = Object.entries(Object.groupBy(references, ({ name }) => name)).map(([name, own]) => [name, own.length]);
  const [name, list] = nameBox();
  name.required = false;
  const key = h("input");
  const value = h("input", { placeholder: "empty removes the key" });
  const retired = h("input", { type: "checkbox" });
  const content = [
    table(null, [column("Substance", 0), column("#References", 1)], held, { page: 8, filter: false }),
    field("Move to the substance", name),
    list,
    fields({ "Set the metadata key": key, "To the value": value }),
    h("label.check", retired, "Retire"),
  ];
  const send = async (reason) => {
    if (value.value && !key.value.trim()) throw new Error("the value has no key; give one, or clear the value");
    return call("EditReferences", {
      reference_ids: references.map(({ id }) => id),
      name: name.value.trim() || null,
      ...(key.value.trim() &&
        (value.value ? { metadata: { [key.value.trim()]: value.value } } : { remove: [key.value.trim()] })),
      retired: retired.checked || null,
      reason,
    });
  };
  const done = ({ references }) => `Changed ${count(references, "reference")}`;
  return change(`Edit ${count(references.length, "reference")}`, "Change", content, send, done);
}

/** Undoes the command at a position, or else the caller's last, after showing what that is. */
export async function undo(position) {
  const planned = await call("Undo", { positions: position ? [position] : [], dry_run: true }).catch((error) => {
    tell("Undo", failure(error));
  });
  if (!planned) return;
  const { events, changes, effect, positions } = planned;
  const more = changes > events.length && muted(`and ${count(changes - events.length, "more change")}`);
  const content = [eventTable(events), more, h("p", `Undoing this means: ${effect}.`)];
  const send = (reason) => call("Undo", { positions, reason });
  return change("Undo", "Undo", content, send, (undone) => `Undone: ${undone.effect}`);
}

/** `action` gives a control for an event's position. */
export function eventTable(events, action) {
  const columns = [
    column("#Event", "position"),
    column("Time", "time", moment),
    column("Who", "actor"),
    column("What", "summary"),
  ];
  if (action) columns.push({ heading: "Undo", show: ({ position }) => action(position) });
  return table("events", columns, events);
}
