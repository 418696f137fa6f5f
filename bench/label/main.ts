// `npm run bench:label [-- --data DIR] [--only accuracy|simulation|speed|memory] [--seeds 5]`
import { join } from "node:path";
import { parseArgs } from "node:util";
import { NO_DATA_FLAG, PUBLIC_DATA } from "../../test/support/public-data.js";
import { measureAccuracy } from "./accuracy.js";
import { simulate } from "./simulation.js";
import { measureMemory, measureSpeed } from "./through-queue.js";

const { values } = parseArgs({
  options: { data: { type: "string" }, only: { type: "string" }, seeds: { type: "string", default: "5" } },
});
const data = (path: string) => {
  const folder = values.data ?? PUBLIC_DATA;
  if (!folder) throw new Error(NO_DATA_FLAG);
  return join(folder, path);
};

const parts: Record<string, () => Promise<void>> = {
  accuracy: () => measureAccuracy(data, Number(values.seeds)),
  simulation: simulate,
  speed: () => measureSpeed(data),
  memory: () => measureMemory(data),
};
const chosen = Object.entries(parts).filter(([name]) => name === (values.only ?? name));
if (chosen.length === 0) throw new Error(`Give --only one of ${Object.keys(parts).join(", ")}.`);
for (const [, measure] of chosen) await measure();
