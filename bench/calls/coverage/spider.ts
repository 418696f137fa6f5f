import { startOf } from "../../../src/worker/grammar/matcher.js";
import { sqlEngine } from "../../../src/worker/tools/sql/sql-engine.js";
import { loadSpider } from "../sets/spider.js";
import type { Coverage } from "./schemas.js";

/**
 * How many of Spider's gold statements `sql_engine`'s grammar admits. Their double-quoted literals are turned
 * to single quotes and their runs of whitespace collapsed. Nothing else is changed.
 */
export async function spiderGold(dataDirectory: string): Promise<Coverage> {
  const cases = loadSpider(dataDirectory);
  const failures: string[] = [];
  for (const database of new Set(cases.map((each) => each.database))) {
    const { tools, close } = await sqlEngine({ database }).open({ directory: process.cwd() });
    try {
      const offer = await tools[0]?.offer?.({ query: "", tools: [], references: [] });
      // Many questions share a statement, and a question changes only what the grammar prefers.
      const verdicts = new Map<string, boolean | undefined>();
      for (const { id, query, gold } of cases.filter((each) => each.database === database)) {
        const sql = gold.sql.replace(/\s+/g, " ").trim();
        if (!verdicts.has(sql)) {
          const grammar = offer?.textGrammars?.(query).sql;
          verdicts.set(sql, grammar && startOf(grammar).advance(Buffer.from(sql))?.position.complete);
        }
        if (!verdicts.get(sql)) failures.push(`${id}: ${sql}`);
      }
    } finally {
      await close();
    }
  }
  return { passed: cases.length - failures.length, total: cases.length, failures };
}
