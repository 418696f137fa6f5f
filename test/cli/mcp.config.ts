// The ledger's config, which prints as it loads, and loads only once the test lets it.
import { setTimeout as sleep } from "node:timers/promises";
import ledgerConfig from "../support/ledger.config.js";
import { Ledger } from "../support/ledger.js";

console.log("A config that prints.");
const ledger = new Ledger(process.env.LEDGER_DIRECTORY ?? ".");
while (!ledger.isOpen("load")) await sleep(10);
if (ledger.isOpen("break")) throw new Error("It is broken.");

export default ledgerConfig;
