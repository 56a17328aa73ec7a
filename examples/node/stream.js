// Stream two-column text files to a server over gRPC. Each is logged exactly once, even if the connection breaks.
//
//   npm install
//   node stream.js 127.0.0.1:50051 scan-1.txt scan-2.txt
//
// Set RAMANDB_TOKEN if the server asks for a token, and RAMANDB_CA to its authority's certificate for TLS.

import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const PATIENCE_MS = 60_000; // without a reply, before giving up
const [address, ...files] = process.argv.slice(2);
const { RAMANDB_TOKEN, RAMANDB_CA } = process.env;

const includeDirs = [fileURLToPath(new URL("../../proto", import.meta.url))];
const definition = loadSync("ramandb_proto/v1/identifier.proto", { includeDirs, longs: Number, enums: String, defaults: true });
const { Identifier } = grpc.loadPackageDefinition(definition).ramandb.v1;
const credentials = RAMANDB_CA ? grpc.credentials.createSsl(readFileSync(RAMANDB_CA)) : grpc.credentials.createInsecure();
const client = new Identifier(address, credentials, { "grpc.max_reconnect_backoff_ms": 2000, "grpc.keepalive_time_ms": 20_000 });
const metadata = new grpc.Metadata();
if (RAMANDB_TOKEN) metadata.set("authorization", `Bearer ${RAMANDB_TOKEN}`);

// A scan gets its key once, and keeps it however often it is sent.
function readScan(file) {
  const lines = readFileSync(file, "utf8").split("\n");
  const rows = lines.map((line) => line.trim().split(/[\s,;]+/).map(Number));
  const points = rows.filter((row) => row.length >= 2 && row.every(Number.isFinite));
  return { key: randomUUID(), spectrum: { name: basename(file), x: points.map(([x]) => x), y: points.map(([, y]) => y) } };
}

// A server that is stopping cancels its last calls. A busy one, or one with a full disk, says so in a trailer.
const mayPass = (error) =>
  [grpc.status.UNAVAILABLE, grpc.status.CANCELLED].includes(error.code) || error.metadata?.get("ramandb-retryable").length > 0;

const unanswered = files.map(readScan);
let lastReply = Date.now();
while (unanswered.length) {
  const stream = client.Stream(metadata);
  for (const scan of unanswered) stream.write(scan);
  stream.end();
  try {
    for await (const { position, name, identification } of stream) {
      const scan = unanswered.shift(); // replies come in order, each once its scan is on disk
      const { verdict, reason } = identification;
      console.log([scan.spectrum.name, position, verdict, verdict === "VERDICT_MATCHED" ? name : reason].join("\t"));
      lastReply = Date.now();
    }
  } catch (error) {
    if (!mayPass(error) || Date.now() - lastReply > PATIENCE_MS) {
      console.error(`${error.details}\n${unanswered.length} not answered, from ${unanswered[0]?.spectrum.name} on`);
      process.exitCode = 1;
      break;
    }
    await sleep(200);
  }
}
client.close();
