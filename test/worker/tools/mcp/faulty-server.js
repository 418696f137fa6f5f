// An MCP server that misbehaves on request. It speaks the protocol by hand, to send what no SDK would.
import { spawn } from "node:child_process";
import { appendFileSync, existsSync, rmSync, writeSync } from "node:fs";
import { createInterface } from "node:readline";

const note = (line) => appendFileSync("server.log", `${line}\n`);
const send = (message) => process.stdout.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
const text = (said) => ({ content: [{ type: "text", text: said }] });
const readOnly = { annotations: { readOnlyHint: true } };

note(`start ${process.pid}`);
if (existsSync("refuse-to-start")) {
  writeSync(2, `Error: no licence for ${process.env.LICENCE}\n`);
  process.exit(3);
}
if (process.argv.includes("stubborn")) {
  const forever = "process.on('SIGTERM', () => {}); setInterval(() => {}, 1000)";
  note(`helper ${spawn(process.execPath, ["-e", forever], { stdio: "ignore" }).pid}`);
  process.on("SIGTERM", () => {});
  setInterval(() => {}, 1000);
}

function act({ does, id }) {
  if (existsSync("die-once")) {
    rmSync("die-once");
    process.exit(1);
  }
  if (does === "hang") return new Promise(() => {});
  if (does === "freeze") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  if (does === "flood") return text("x".repeat(200_000));
  if (does === "shout")
    return new Promise((done) => process.stderr.write("noise\n".repeat(1e6), () => done(text("heard"))));
  if (does === "leak") return { ...text(`The licence ${process.env.LICENCE} has lapsed.`), isError: true };
  if (does === "misreport") return { ...text("Output validation error: no total"), isError: true };
  if (id === 404) return { ...text("There is no record 404. Try 7."), isError: true };
  return text(`done ${id ?? ""}`.trim());
}

const inputSchema = {
  type: "object",
  properties: { does: { type: "string" }, id: { type: "integer" }, reply: {} },
};
const usable = [
  {
    name: "look",
    description: `Looks, under ${process.env.LICENCE}. It has a long story.`,
    inputSchema,
    ...readOnly,
  },
  { name: "set", inputSchema, annotations: { idempotentHint: true } },
  { name: "pay", description: "Pays", inputSchema },
];
const unusable = [
  { name: "two words", inputSchema },
  { name: "no_schema" },
  { name: "lost_ref", inputSchema: { type: "object", properties: { a: { $ref: "#/$defs/gone" } } } },
  { name: "no_object", inputSchema: { type: "string" } },
  { name: "look", inputSchema },
];
const tools = process.argv.includes("mixed") ? [usable[0], ...unusable, ...usable.slice(1)] : usable;

process.stdout.write('Starting...\n{"level":"info"}\n');
createInterface({ input: process.stdin }).on("line", async (line) => {
  const { id, method, params } = JSON.parse(line);
  if (method === "initialize") {
    const serverInfo = { name: "faulty", version: "1" };
    send({
      id,
      result: { protocolVersion: params.protocolVersion, capabilities: { tools: {} }, serverInfo },
    });
  } else if (method === "tools/list") {
    const at = Number(params?.cursor ?? 0);
    const nextCursor = at + 1 < tools.length ? String(at + 1) : undefined;
    send({ id, result: { tools: [tools[at]], nextCursor } });
  } else if (method === "tools/call") {
    note(`call ${params.name}`);
    note(`meta ${JSON.stringify(params._meta)}`);
    const { reply, does } = params.arguments;
    // As text, so that no number is rounded here.
    const echo = `{"content": [], "structuredContent": {"got": ${line}, "line": ${JSON.stringify(line)}}}`;
    if (does === "echo") return process.stdout.write(`{"jsonrpc": "2.0", "id": ${id}, "result": ${echo}}\n`);
    send(reply ? { id, ...reply } : { id, result: await act(params.arguments) });
  } else if (method === "notifications/cancelled") note(`cancelled ${params.requestId}`);
});
