// Calls to the server. A failure is a `Refusal` that carries the message which the command line would print.

export class Refusal extends Error {
  constructor(message, kind) {
    super(message);
    this.kind = kind;
  }
}

// The token stays in this tab, and is never a cookie: the browser would send a cookie on other pages' behalf.
export const credentials = {
  get token() {
    return sessionStorage.getItem("token") ?? "";
  },
  set token(value) {
    sessionStorage.setItem("token", value);
  },
  get actor() {
    return localStorage.getItem("actor") ?? "";
  },
  set actor(value) {
    localStorage.setItem("actor", value);
  },
};

export async function post(route, body = {}) {
  const headers = { "ramandb-actor": encodeURIComponent(credentials.actor.toWellFormed?.() ?? credentials.actor) };
  if (credentials.token) headers.authorization = `Bearer ${credentials.token.replace(/[^!-~]/g, "?")}`;
  let response, content;
  try {
    response = await fetch(`api/${route}`, {
      method: "POST",
      headers,
      body: body instanceof Blob ? body : JSON.stringify(body),
    });
    content = await response.text();
  } catch {
    throw new Refusal(
      `nothing answers at ${location.host}; check that \`ramandb ui\` or \`ramandb serve\` still runs`,
      "Unavailable",
    );
  }
  if (response.ok) return JSON.parse(content);
  if (!response.headers.get("content-type")?.includes("json")) throw new Refusal(content, "Error");
  const { message, kind } = JSON.parse(content);
  throw new Refusal(message, kind);
}

/** An RPC of ramandb.v1. A stream, either way, is an array. */
export const call = (rpc, request = {}) => post(`call/${rpc}`, request);

/** A dropped file. The server holds its spectra for a while; once it has let them go, the file is sent again. */
export class Upload {
  constructor(file, options) {
    this.file = file;
    this.options = options;
  }

  /** Gives {spectra, errors}: a scan for each spectrum in the file, and a message for each unreadable part of a zip. */
  async send() {
    const query = new URLSearchParams({ name: this.file.webkitRelativePath || this.file.name, ...this.options });
    const { key, sha256, spectra, errors } = await post(`upload?${query}`, this.file);
    Object.assign(this, { key, sha256 });
    const scan = (about, index) => ({ ...about, upload: this, toJSON: () => ({ upload: this.key, index }) });
    return { spectra: spectra.map(scan), errors };
  }
}

// A scan is anything whose JSON says where the server finds its spectrum.
export const referenceScan = (id) => ({ label: `Reference ${id}`, toJSON: () => ({ reference: id }) });
export const loggedScan = (position) => ({ label: `Logged scan ${position}`, toJSON: () => ({ position }) });

/** The result of a request that names these scans. */
export async function about(scans, request) {
  try {
    return await request();
  } catch (error) {
    if (error.kind !== "Forgotten") throw error;
    for (const upload of new Set(scans.map((scan) => scan.upload))) await upload?.send();
    return request();
  }
}

export const regionMessage = (ends) => ends && { low: ends[0], high: ends[1] };
export const analyse = (rpc, scan, fields) => about([scan], () => call(rpc, { spectrum: scan, ...fields }));
export const curvesOf = (scan) => about([scan], () => post("curves", scan));
