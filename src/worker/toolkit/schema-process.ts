import { createContext, Script } from "node:vm";
import { LRUCache } from "lru-cache";
import { type Checked, checkerFor } from "./from-json-schema.js";
import type { CheckRequest } from "./inline-tool.js";
import { serve } from "./process/serve.js";

/** Of processor time, so that a busy machine refuses no schema. */
const LIMIT_MS = 1000;

const checkers = new LRUCache<string, (value: unknown) => Checked>({
  max: 1024,
  maxSize: 8 * 2 ** 20,
  sizeCalculation: (_checker, json) => json.length,
});
const context = createContext({ check: undefined });
const script = new Script("check()");

function inTime(check: () => Checked, timeout = LIMIT_MS): Checked {
  const before = process.cpuUsage();
  context.check = check;
  try {
    // Only a script's timeout can interrupt a regular expression.
    return script.runInContext(context, { timeout });
  } catch (error) {
    if (Object(error).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    const { user, system } = process.cpuUsage(before);
    const share = (user + system) / 1000 / LIMIT_MS;
    if (share > 0.9) throw new Error(`it took over ${LIMIT_MS} ms`);
    return inTime(check, Math.ceil(timeout / Math.max(share, 0.1)));
  }
}

await serve(() => ({ schemaJson, value }: CheckRequest) => {
  const checker = checkers.get(schemaJson) ?? checkerFor(JSON.parse(schemaJson));
  checkers.set(schemaJson, checker);
  return inTime(() => checker(value));
});
