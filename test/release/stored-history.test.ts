// stored/history-1.* were written by a release. They never change: every later errand has to open them.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import type { Run, RunFilter } from "../../src/index.js";
import { historyPlaces, idsOf, KINDS } from "../history/fixture.js";
import { runSql } from "../support/database-server.js";
import { test } from "../support/site.js";
import { storedConfig } from "./stored-config.js";

const stored = (extension: string) => join(import.meta.dirname, `stored/history-1.${extension}`);
const { placeFor } = historyPlaces();

test.for(KINDS)(
  "a history of format 1 in %s opens whole, is searched and takes more",
  async (kind, { site }) => {
    const history = await placeFor(site, kind);
    if (kind === "sqlite") cpSync(stored("sqlite"), history);
    else await runSql(history, readFileSync(stored("sql"), "utf8"));
    const runs: Run[] = JSON.parse(readFileSync(stored("json"), "utf8"));
    const [reviewed = "", failed = "", attached = "", large = ""] = runs.map(({ id }) => id);
    const client = site.newClient({ history });

    expect((await client.list()).items).toMatchObject(runs);
    expect(await client.data(large, 0)).toEqual({ text: "0123456789".repeat(200) });
    expect(await client.attachments(attached)).toEqual([{ name: "note.txt", text: "Pay 12" }]);
    const searches: [RunFilter, string][] = [
      [{ q: "4711", tenant: "acme", submittedBy: "shop", model: "scripted" }, large],
      [{ q: "MULLER 東京", session: "ada" }, attached],
      [{ status: "failed", tool: "read", code: "permission", mark: "wrong" }, failed],
      [{ reviewedBy: "operator", called: "guarded", tool: "guarded" }, reviewed],
    ];
    for (const [filter, id] of searches) expect(await idsOf(client, filter)).toEqual([id]);

    await site.worker({ ...storedConfig(undefined, () => {}), history });
    await client.mark(reviewed, { verdict: "right" });
    expect(await client.deleteRuns({ mark: "wrong" })).toMatchObject({ count: 1 });
    const fresh = await client.run({ query: "read more" });
    expect((await idsOf(client, {})).sort()).toEqual([fresh.id, reviewed, attached, large].sort());
  },
);
