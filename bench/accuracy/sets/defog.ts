import { DatabaseServer, runSql } from "../../../test/support/database-server.js";
import { confidenceScore, rightShare, shareOf } from "../../calls/report/figure.js";
import { evenSample } from "../../calls/sets/case.js";
import { type DefogCase, hasGoldRows, loadDefog, readDatabase } from "../../defog.js";
import type { Comparison, Mark, Pass } from "../comparison.js";
import { tokensOf, withErrand } from "../errand.js";
import { throughPeer } from "../plain.js";

/** errand's default `minConfidence`. */
const DOUBTFUL_BELOW = 0.5;

type Databases = Record<string, { database: string; glossary: string }>;
type DefogMark = Mark & { isFlagged?: boolean };

const SCHEMA = `SELECT format(E'CREATE TABLE %I (\\n%s\\n);', relname, concat_ws(E'\\n', (
    SELECT string_agg(format('  %I %s,', attname, format_type(atttypid, atttypmod)) || coalesce(' -- ' || col_description(c.oid, attnum), ''), E'\\n' ORDER BY attnum)
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0),
  (SELECT string_agg('  ' || pg_get_constraintdef(oid), E',\\n' ORDER BY oid) FROM pg_constraint WHERE conrelid = c.oid AND contype IN ('p', 'f'))))
  FROM pg_class c WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace ORDER BY oid`;

export const defog: Comparison<DefogCase, DefogMark> = {
  title: "defog",
  cases: ({ data, share, limit = Infinity }) => evenSample(loadDefog(data, share, true), limit),
  errand: askErrand,

  plain: (cases, pass) =>
    withDatabases(cases, pass, (databases) =>
      throughPeer(cases, pass, async (each, chat) => {
        const { database = "", glossary } = databases[each.database] ?? {};
        const parts = [
          "This is the schema of a PostgreSQL database:",
          (await runSql(database, SCHEMA)).join("\n"),
          glossary && `Glossary:\n${glossary}`,
          "Answer with one PostgreSQL query, and nothing else.",
        ];
        const { content } = await chat({
          messages: [
            { role: "system", content: parts.filter(Boolean).join("\n\n") },
            { role: "user", content: each.query },
          ],
        });
        const sql = /```\w*\s(.*?)```/s.exec(content ?? "")?.[1] ?? content ?? "";
        return {
          id: each.id,
          isRight: await isRight(each, sql, database),
          detail: { query: each.query, sql },
        };
      }),
    ),

  figures: (marks) => [
    { title: "right rows", figure: rightShare(marks) },
    { title: "AUROC of confidence", figure: confidenceScore(marks) },
    {
      title: "doubtful, of the right ones",
      figure: shareOf(
        marks.filter((mark) => mark.isRight && mark.isFlagged !== undefined),
        (mark) => mark.isFlagged,
      ),
    },
  ],
};

/** The plain way has no way to be doubtful, so this is for errand alone. */
export const unanswerable: Comparison<DefogCase, DefogMark> = {
  title: "defog, unanswerable",
  cases: ({ data, share, limit = Infinity }) => evenSample(loadDefog(data, share, false), limit),
  errand: askErrand,
  plain: async () => {},
  figures: (marks) => [{ title: "declined or doubtful", figure: rightShare(marks) }],
};

/** One question after another, as the plain way is asked. */
function askErrand(cases: DefogCase[], pass: Pass<DefogMark>): Promise<void> {
  return withDatabases(cases, pass, (databases) =>
    withErrand(pass, { databases }, (client) =>
      pass.timed(async () => {
        for (const each of cases) {
          const { id } = await client.enqueue({ query: each.query, tools: [each.database] });
          const run = await client.wait(id);
          const { output, steps, error, usage } = run;
          pass.count(tokensOf(run));
          const { call, repairs } = steps.at(-1) ?? {};
          const confidence = output === undefined ? undefined : call?.confidence;
          const isFlagged = (confidence ?? 0) < DOUBTFUL_BELOW;
          const url = databases[each.database]?.database ?? "";
          pass.report({
            id: each.id,
            isRight:
              each.gold.length === 0
                ? isFlagged
                : output !== undefined && (await isRight(each, String(call?.input.sql), url)),
            confidence,
            isFlagged,
            detail: { query: each.query, gold: each.gold[0], call, repairs, error, usage },
          });
        }
      }),
    ),
  );
}

async function withDatabases(
  cases: DefogCase[],
  { options }: Pass<DefogMark>,
  work: (databases: Databases) => Promise<void>,
) {
  const server = await DatabaseServer.start("postgres");
  try {
    const databases: Databases = {};
    for (const name of new Set(cases.map(({ database }) => database))) {
      const { sql, glossary } = readDatabase(options.data, name);
      databases[name] = { database: await server.create(sql, name), glossary };
    }
    await work(databases);
  } finally {
    await server.stop();
  }
}

/** Every query runs the same way, so that its values compare. */
async function isRight({ gold, isOrdered }: DefogCase, sql: string, url: string): Promise<boolean> {
  const rowsOf = (query: string) =>
    runSql(url, `BEGIN READ ONLY; SET statement_timeout = 5000; ${query}`).catch(() => undefined);
  const rows = await rowsOf(sql);
  for (const query of rows ? gold : []) {
    const wanted = await rowsOf(query);
    if (rows && wanted && hasGoldRows(wanted, rows, isOrdered)) return true;
  }
  return false;
}
