import type { Bench } from "../bench.js";
import { share } from "../report/figure.js";

/** What the grammars admit. No model takes part, so `--limit` does not apply. */
export async function measureCoverage(bench: Bench): Promise<void> {
  const { bfclGold, jsonSchemaBench } = await import("../coverage/schemas.js");
  const checks = { bfclGold, jsonSchemaBench };
  for (const name of ["bfclGold", "jsonSchemaBench"] as const) {
    const { passed, total } = await checks[name](bench.options.data);
    bench.record(name, share(passed, total));
  }
}
