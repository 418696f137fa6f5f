// What `npm start` runs: `errand ask` on the shop, with the questions below unless it is given one.
import { fileURLToPath } from "node:url";
import { modelFlags } from "../model.js";

const QUESTIONS = [
  "Show me all electronics under $50",
  "Find users from the USA with completed orders over $150",
  "Which orders did user07 place?",
  "What are the 3 best-selling products?",
  "Which products have fewer than 5 units in stock?",
  "What does express shipping cost for a 2.5 kg package?",
];

const given = process.argv.slice(2);
const takesValue = (argument = "") => /^--(?!json$)[^=]+$/.test(argument);
const hasQuestion = given.some(
  (argument, index) => !argument.startsWith("-") && !takesValue(given[index - 1]),
);
const config = fileURLToPath(new URL("errand.config.ts", import.meta.url));

const flags = ["--config", config, ...(await modelFlags(given))];

process.argv.splice(2, given.length, "ask", ...flags, ...(hasQuestion ? [] : QUESTIONS), ...given);
await import("../../dist/cli/main.js");
