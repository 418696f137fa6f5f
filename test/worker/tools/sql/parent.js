// A stand-in for a worker: it runs one query, and like a draining worker it outlives Ctrl-C.
import { createRequire } from "node:module";
import { sqlEngine } from "../../../../dist/worker/tools/sql/sql-engine.js";

const [database, sql] = process.argv.slice(2);
process.on("SIGINT", () => {});

const { tools, close } = await sqlEngine({ database, timeoutMs: 50_000 }).open({ directory: "." });
const context = { signal: new AbortController().signal, warn() {}, annotate() {} };
const running = tools[0].execute({ sql }, context);
setImmediate(() => process.send("running"));
const { rows } = await running;
const modules = Object.keys(createRequire(import.meta.url).cache);
process.send({ rows, loadedSqlite: modules.some((path) => path.includes("better-sqlite3")) });
process.once("disconnect", close);
