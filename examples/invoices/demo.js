// What `npm run example:extract` runs: `errand extract` on the made-up invoices in inbox/.
import { mkdirSync } from "node:fs";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { modelFlags } from "../model.js";

const inbox = relative(".", fileURLToPath(new URL("inbox", import.meta.url)));
const [fields, out] = ["company, date:date, total:number", ".errand/invoices/out.csv"];
mkdirSync(".errand/invoices", { recursive: true });

// Extraction needs no embedder.
const model = (await modelFlags(process.argv.slice(2))).slice(0, 2);
console.error(`errand extract ${inbox} --fields "${fields}" --out ${out}`);
process.argv.splice(2, 0, "extract", inbox, "--fields", fields, "--out", out, ...model);
await import("../../dist/cli/main.js");
