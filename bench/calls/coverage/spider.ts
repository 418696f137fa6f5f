import { startOf } from "../../../src/worker/grammar/matcher.js";
import { quoted } from "../../../src/worker/grammar/quoted.js";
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
      for (const { id, query, gold } of cases.filter((each) => each.database === database)) {
        const sql = gold.sql.replace(/\s+/g, " ").trim();
        const grammar = offer?.textGrammars?.(query).sql;
        const end = grammar && startOf(quoted(grammar)).advance(Buffer.from(JSON.stringify(sql)));
        if (!end?.position.complete) failures.push(`${id}: ${sql}`);
      }
    } finally {
      await close();
    }
  }
  return { passed: cases.length - failures.length, total: cases.length, failures };
}
