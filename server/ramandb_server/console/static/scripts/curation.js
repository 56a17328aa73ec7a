// Changes to the library. Each asks first, logs who and why, and gives the server's reply if it was made.

import { call, hasRole, NAMELESS, newKey, refresh, session } from "./api.js";
import { ask, button, failure, field, fields, fill, h, muted, select, tell, text, tickBox, toast } from "./dom.js";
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

/** Asks for confirmation. `send(typed)` makes the change, and `done(reply)` gives the words that announce it. */
async function change(title, verb, content, send, done) {
  const reason = field("Reason, for the log (optional)", h("input", { name: "reason", maxlength: 2000 }));
  const reply = await ask(title, verb, [content, reason, actorField()], send);
  if (reply) {
    toast(done(reply));
    await refresh();
  }
  return reply;
}

/** The `send` of a form whose controls are named for the other fields of the request. */
const sending = (rpc, request) => (typed) => call(rpc, { ...request, ...typed });

/** A box for a name, which suggests the library's own. */
export function nameBox(attributes, id = "substance-names") {
  const list = h("datalist", { id });
  const oninput = async ({ target }) => {
    const page = await call("ListSubstances", { name: target.value, limit: SUGGESTIONS }).catch(() => null);
    if (page) fill(list, page.substances.map(({ name }) => h("option", { value: name })));
  };
  return [h("input", { name: "name", oninput, required: true, list: id, autocomplete: "off", ...attributes }), list];
}

export function rename(substance, provisional) {
  const content = field("New name", h("input", { name: "name", value: provisional ? "" : substance, required: true }));
  const verb = provisional ? "Name" : "Rename";
  const done = ({ name }) => [text(substance), " is now ", text(name)];
  return change(`${verb} ${substance}`, verb, content, sending("Rename", { substance }), done);
}

export function merge(substance, suggested) {
  const explanation = h("p", "All its references move to the other substance, which is then the answer for them.");
  const content = [explanation, field("Merge into", nameBox({ name: "into", value: suggested }))];
  const done = ({ name }) => ["Merged ", text(substance), " into ", text(name)];
  return change(`Merge ${substance}`, "Merge", content, sending("Merge", { substance }), done);
}

export function retire(substance, ids) {
  const about = "Searches pass a retired reference over. It stays in the log, and the Library page can restore it.";
  const what = ids.length === 1 ? `reference ${ids[0]}` : count(ids.length, "reference");
  const send = sending("EditReferences", { reference_ids: ids, retired: true });
  const done = () => [`Retired ${what} of `, text(substance)];
  return change(`Retire ${what} of ${substance}`, "Retire", h("p", about), send, done);
}

export function restore(substance, id) {
  const send = sending("Restore", { reference_id: id });
  return change(`Restore reference ${id} of ${substance}`, "Restore", null, send, () => `Restored reference ${id}`);
}

export function move(id, suggested) {
  const box = nameBox({ value: suggested });
  const about = h("p", "It becomes a reference of this substance, which may be a new one.");
  const send = sending("EditReferences", { reference_ids: [id] });
  const done = () => [`Moved reference ${id} to `, text(box[0].value)];
  return change(`Move reference ${id}`, "Move", [about, field("Substance", box)], send, done);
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
  const explanation = h("p", "The library learns from this. The substance may be a known one or a new one.");
  const uses = { "": "the library chooses", true: "a reference", false: "an example, which is never a hit" };
  const [substance, keptAs] = [nameBox({ value: suggested }), select(uses, [], { name: "use" })];
  const content = [explanation, field("Substance", substance), field("Keep as", keptAs)];
  let warned;
  const send = async ({ name, use, reason }) => {
    const request = { positions, name, reference: JSON.parse(use || null) };
    const [misfit] = warned === name ? [] : await misfits(request);
    warned = name;
    if (misfit) throw new Error(`${misfit}; press Keep again if that is right`);
    return call("LabelMany", { ...request, reason });
  };
  return change(`Say what ${scansWords(positions)} was`, "Keep", content, send, labelWords);
}

/** Labels a scan at once, unless it plainly does not fit. */
export async function answerWith(position, name) {
  if ((await misfits({ positions: [position], name })).length) return labelScans([position], name);
  toast(labelWords(await call("LabelMany", { positions: [position], name })));
  await refresh();
  return true;
}

export async function noteScans(positions, voidable) {
  const noteField = field("Note", h("input", { name: "note", maxlength: 2000 }));
  const pairsField = field("Correct the metadata", h("input", { name: "pairs", placeholder: "lot=L3; key=value" }));
  const form = [noteField, pairsField, actorField(), voidable && tickBox("Void its check", "voided")];
  const key = newKey();
  const send = ({ note, pairs, voided }) =>
    call("AmendScans", { key, positions, text: note, metadata: conditions(pairs), void: Boolean(voided) });
  if (await ask(`Note on ${scansWords(positions)}`, "Save", form, send)) await refresh();
}

export function setGroup(substance, present) {
  const input = h("input", { name: "group", value: present, placeholder: "none" });
  const content = [h("p", "An answer whose candidates are all of one group gives that group."), field("Group", input)];
  const send = ({ group, reason }) => call("Group", { substances: [substance], group: group.trim() || null, reason });
  const inGroup = ({ name, group }) => [text(name), group ? [" is in the group ", text(group)] : " is in no group"];
  const done = ({ substances }) => inGroup(substances[0]);
  return change(`Group ${substance} with similar substances`, "Save", content, send, done);
}

/** Changes these references together, and no other. */
export function editMany(references) {
  const held = Object.entries(Object.groupBy(references, ({ name }) => name)).map(([name, own]) => [name, own.length]);
  const pair = [h("input", { name: "key" }), h("input", { name: "value", placeholder: "empty removes the key" })];
  const content = [
    table(null, [column("Substance", 0), column("#References", 1)], held, { page: 8, filter: false }),
    field("Move to the substance", nameBox({ required: false })),
    fields({ "Set the metadata key": pair[0], "To the value": pair[1] }),
    tickBox("Retire", "retired"),
  ];
  const send = ({ name, key, value, retired, reason }) => {
    if (value && !key.trim()) throw new Error("the value has no key; give one, or clear the value");
    const metadata = key.trim() && (value ? { metadata: { [key.trim()]: value } } : { remove: [key.trim()] });
    const changes = { name: name.trim() || null, ...metadata, retired: retired ? true : null };
    return call("EditReferences", { reference_ids: references.map(({ id }) => id), ...changes, reason });
  };
  const done = ({ references }) => `Changed ${count(references, "reference")}`;
  return change(`Edit ${count(references.length, "reference")}`, "Change", content, send, done);
}

/** Undoes the command at a position, or else the caller's last, after showing what that is. */
export async function undo(position) {
  const request = { positions: position ? [position] : [], dry_run: true };
  const planned = await call("Undo", request).catch((error) => void tell("Undo", failure(error)));
  if (!planned) return;
  const { events, changes, effect, positions } = planned;
  const more = changes > events.length && muted(`and ${count(changes - events.length, "more change")}`);
  const content = [eventTable(events), more, h("p", `Undoing this means: ${effect}.`)];
  return change("Undo", "Undo", content, sending("Undo", { positions }), (undone) => `Undone: ${undone.effect}`);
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
