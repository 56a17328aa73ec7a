// Who is calling, and the database's status, which is polled and announced as a "status" event.

import { call, credentials, post } from "./api.js";

const POLL_MS = 1000;
const ROLES = ["reader", "instrument", "curator", "admin"];

export const session = Object.assign(new EventTarget(), { caller: null, status: null, fault: null });
export const mayLog = () => ROLES.indexOf(session.caller.role) >= ROLES.indexOf("instrument");
export const mayTeach = () => ROLES.indexOf(session.caller.role) >= ROLES.indexOf("curator");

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

export function signIn(token) {
  credentials.token = token;
  session.caller = null;
  return refresh();
}

export async function poll() {
  if (session.fault?.kind !== "Unauthenticated" && !(document.hidden && session.status)) await refresh();
  setTimeout(poll, POLL_MS);
}
