// Calls to the server, and the session.

const POLL_MS = 1000;
const ROLES = ["reader", "instrument", "curator", "admin"]; // each may do all that those before it may
/** Random letters. A write that carries the same key twice is logged once. */
export const newKey = () => [...crypto.getRandomValues(new Uint32Array(2))].map((part) => part.toString(36)).join("");
// The actor in the log, for a caller with neither a token nor a name. Each browser has its own, and so its own Undo.
export const NAMELESS = `web console ${(localStorage.mark ??= newKey().slice(-4))}`;

/** An error with the message that the command line would print, its class's name as `kind`, and its `option`. */
const refusal = ({ message, kind, option }) => Object.assign(new Error(message), { kind, option });

function unreachable() {
  const remedy = "check that `ramandb ui` or `ramandb serve` still runs";
  throw refusal({ message: `nothing answers at ${location.host}; ${remedy}`, kind: "Unavailable" });
}

/** The response, if it is not a refusal. */
async function request(path, body, { accept, signal } = {}) {
  const actor = localStorage.actor || NAMELESS;
  const headers = { "ramandb-actor": encodeURIComponent(actor.toWellFormed?.() ?? actor), ...(accept && { accept }) };
  // The token stays in this tab, and is never a cookie: the browser would send a cookie on other pages' behalf.
  if (sessionStorage.token) headers.authorization = `Bearer ${sessionStorage.token.replace(/[^!-~]/g, "?")}`;
  const response = await fetch(path, { method: "POST", headers, body, signal }).catch(unreachable);
  if (response.ok) return response;
  const content = await response.text().catch(unreachable);
  const isJson = response.headers.get("content-type")?.includes("json");
  throw refusal(isJson ? JSON.parse(content) : { message: content, kind: "Error" });
}

const send = async (path, body, signal) => JSON.parse(await (await request(path, body, { signal })).text().catch(unreachable));

/** The scans in a request, or in an array of requests. */
const scansIn = (request) =>
  [request].flat().flatMap((fields) => [fields, ...Object.values(fields)]).flat().filter((value) => value?.toJSON);

/** One of the console's own routes. The files of its scans are sent again if the server no longer holds them. */
export function post(route, request = {}, signal) {
  const attempt = () => send(`api/${route}`, JSON.stringify(request), signal);
  return attempt().catch(async (error) => {
    if (error.kind !== "Forgotten") throw error;
    for (const upload of new Set(scansIn(request).map((scan) => scan.upload))) if (upload) await sendUpload(upload);
    return attempt();
  });
}

/** Any RPC of ramandb.v1. A stream, either way, is an array. A field that is a spectrum takes a scan. */
export function call(rpc, request = {}, signal) {
  if (scansIn(request).length) return post(`call/${rpc}`, request, signal);
  return send(`v1/${rpc}?form=plain`, JSON.stringify(request), signal);
}

/** All the items of a listing RPC, which gives them a page at a time in its field `items`. */
export async function listAll(rpc, items, request = {}, after = 0) {
  const page = await call(rpc, { ...request, after });
  return page.next_after ? page[items].concat(await listAll(rpc, items, request, page.next_after)) : page[items];
}

/** A CSV file from one of the console's own routes, for JSON as downloads.py takes it. */
export const fetchCsv = async (route, json) => (await request(`api/${route}`, json)).blob().catch(unreachable);

export const pathOf = (file) => file.droppedAt ?? (file.webkitRelativePath || file.name);
const fileRoute = (rpc, file, parameters) =>
  `v1/${rpc}/file?${new URLSearchParams({ filename: file.name, form: "plain", ...parameters })}`;

/** An RPC whose spectra are those of a file. `parameters` are its other fields, and the reading options. */
export const callWithFile = (rpc, file, parameters, signal) => send(fileRoute(rpc, file, parameters), file, signal);

/** As `callWithFile`, with each reply as it comes. Aborting the signal cancels the call. */
export async function* linesWithFile(rpc, file, parameters, signal) {
  const response = await request(fileRoute(rpc, file, parameters), file, { accept: "application/x-ndjson", signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", read; !(read = await reader.read().catch(unreachable)).done; ) {
    const lines = read.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    for (const reply of lines.map((line) => JSON.parse(line))) {
      if (reply.error) throw refusal(reply.error);
      yield reply;
    }
  }
}

/**
 * An upload is a dropped `file` with its reading `options`. The server holds its spectra until it needs the room.
 * Gives {spectra, errors}: a scan for each spectrum in the file, and a message for each unreadable part of a zip.
 */
export async function sendUpload(upload) {
  const query = new URLSearchParams({ name: pathOf(upload.file), ...upload.options });
  const { key, sha256, spectra, errors } = await send(`api/upload?${query}`, upload.file);
  Object.assign(upload, { key, sha256 });
  const scan = (about, index) => ({ ...about, upload, toJSON: () => ({ upload: upload.key, index }) });
  return { spectra: spectra.map(scan), errors };
}

// A scan is anything whose JSON says where the server finds its spectrum.
export const referenceScan = (id) => ({ label: `Reference ${id}`, toJSON: () => ({ reference: id }) });
export const loggedScan = (position) => ({ label: `Logged scan ${position}`, toJSON: () => ({ position }) });
export const curvesOf = (scan) => post("curves", scan);

// Who is calling, and the database's status, which is polled and announced as a "status" event.
export const session = Object.assign(new EventTarget(), { caller: null, status: null, fault: null });
export const hasRole = (role) => ROLES.indexOf(session.caller.role) >= ROLES.indexOf(role);

export async function refresh() {
  try {
    session.caller ??= await post("session");
    session.status = await call("GetStatus");
    session.fault = null;
  } catch (error) {
    session.fault = error;
    if (error.kind === "Unauthenticated") session.caller = null;
  }
  session.dispatchEvent(new Event("status"));
}

export async function poll() {
  if (session.fault?.kind !== "Unauthenticated" && !(document.hidden && session.status)) await refresh();
  setTimeout(poll, POLL_MS);
}
