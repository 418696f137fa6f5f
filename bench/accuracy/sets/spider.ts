import { basename } from "node:path";
import Database from "better-sqlite3";
import { confidenceScore, rightShare } from "../../calls/report/figure.js";
import { evenSample } from "../../calls/sets/case.js";
import { goldRows, loadSpider, type SpiderCase, scoreSpider } from "../../calls/sets/spider.js";
import { type Comparison, shareOf } from "../comparison.js";
import { throughQueue } from "../errand.js";
import { throughPeer } from "../plain.js";

const engineOf = ({ database }: SpiderCase) => basename(database, ".sqlite");

export const spider: Comparison<SpiderCase> = {
  title: "Spider",

  cases({ data, share, limit = 80 }) {
    const all = loadSpider(data);
    // Most statements are asked for in two wordings, which stay in one share.
    const statements = new Set(shareOf([...new Set(all.map(({ gold }) => gold.sql))], share));
    return evenSample(
      all.filter(({ gold }) => statements.has(gold.sql)),
      limit,
    );
  },

  errand: (cases, pass) =>
    throughQueue(
      cases,
      pass,
      (each) => ({ query: each.query, tools: [engineOf(each)] }),
      (each, { output, steps, error, errors, usage }) => ({
        ...mark(each, Object(output).rows, { call: steps.at(-1)?.call, error, errors, usage }),
        // A run that failed would be too easy to tell from a right one.
        confidence: output === undefined ? undefined : steps.at(-1)?.call.confidence,
      }),
      { databases: Object.fromEntries(cases.map((each) => [engineOf(each), { database: each.database }])) },
    ),

  plain: (cases, pass) =>
    throughPeer(cases, pass, async (each, chat) => {
      const database = new Database(each.database, { readonly: true });
      const schema = database.prepare("SELECT sql FROM sqlite_schema WHERE type = 'table'").pluck().all();
      const { content } = await chat({
        messages: [
          {
            role: "system",
            content: `This is the schema of a SQLite database:\n\n${schema.join(";\n")};\n\nAnswer with one SQLite query, and nothing else.`,
          },
          { role: "user", content: each.query },
        ],
      });
      const sql = /```\w*\s(.*?)```/s.exec(content ?? "")?.[1] ?? content ?? "";
      try {
        return mark(each, database.prepare<[], unknown[]>(sql).raw().all(), { sql });
      } catch (error) {
        return mark(each, undefined, { sql, error: String(error) });
      } finally {
        database.close();
      }
    }),

  figures: (marks) => [
    { title: "right rows", figure: rightShare(marks) },
    { title: "AUROC of confidence", figure: confidenceScore(marks) },
  ],
};

function mark(each: SpiderCase, rows: unknown[][] | undefined, answer: object) {
  return {
    id: each.id,
    isRight: rows !== undefined && scoreSpider(goldRows(each), rows),
    detail: { query: each.query, gold: each.gold.sql, ...answer },
  };
}
