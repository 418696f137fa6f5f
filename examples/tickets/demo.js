// What `npm run example:label` runs: `errand label` on made-up tickets, in .errand/tickets.
import { mkdirSync } from "node:fs";
import { modelFlags } from "../model.js";
import { writeTickets } from "./tickets.js";

const folder = ".errand/tickets";
mkdirSync(folder, { recursive: true });
writeTickets(folder);

const given = process.argv.slice(2);
const command = `label ${folder}/new.csv --column message --examples ${folder}/old.csv --label-column topic --out ${folder}/out.csv`;
console.error(`errand ${command}`);
process.argv.splice(2, 0, ...command.split(" "), ...(await modelFlags(given)));
await import("../../dist/cli/main.js");
