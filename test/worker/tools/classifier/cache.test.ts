import { statSync, writeFileSync } from "node:fs";
import Database from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { examples, tickets, topicEmbedder } from "./fixture.js";

const ticketsIn = ({ texts }: { texts: string[] }) => texts.filter((text) => text.includes("ticket"));

test("a second start neither embeds nor learns, and one more example embeds only that one", async () => {
  const folder = examples(tickets(200));
  const first = await folder.open();
  expect(new Set(first.progress.map(({ label }) => label))).toEqual(
    new Set(["Embedding examples", "Learning from examples"]),
  );
  expect(statSync(folder.cacheFile()).mode & 0o077).toBe(0);

  const embedder = topicEmbedder();
  expect(await folder.open({ embedder })).toMatchObject({ progress: [], report: first.report });
  folder.write(tickets(201));
  await folder.open({ embedder });
  expect(ticketsIn(embedder)).toEqual([tickets(201)[200]?.[0]]);

  const { embed, texts } = topicEmbedder();
  await folder.open({
    embedder: { name: embedder.name, embed: async (text) => (await embed(text)).reverse() },
  });
  expect(ticketsIn({ texts })).toHaveLength(201);
});

test.each(["Embedding examples", "Learning from examples"])(
  "a start that is stopped at %s keeps its vectors",
  async (stage) => {
    const folder = examples(tickets(200));
    const embedder = topicEmbedder();
    const stop = new AbortController();
    const onProgress = ({ label, done }: { label: string; done: number }) => {
      if (label === stage && done >= 50) stop.abort(new Error("stopped"));
    };
    await expect(folder.open({ embedder, signal: stop.signal, onProgress })).rejects.toThrow("stopped");
    await folder.open({ embedder });
    expect(ticketsIn(embedder)).toHaveLength(200);
  },
);

test("two workers that start at once come to the same certificate", async () => {
  const folder = examples(tickets(300, 2));
  const [first, second] = await Promise.all([folder.open(), folder.open()]);
  expect(first.report).toEqual(second.report);
  expect(await first.label("invoice or parcel")).toEqual(await second.label("invoice or parcel"));
});

test("a damaged entry or a damaged file is made again", async () => {
  const folder = examples(tickets(200));
  const { report } = await folder.open();
  new Database(folder.cacheFile()).exec("UPDATE entries SET value = zeroblob(length(value))").close();
  expect((await folder.open()).report).toEqual(report);
  writeFileSync(folder.cacheFile(), "no database ".repeat(1000));
  expect(await folder.open()).toMatchObject({ report, log: [expect.stringContaining("damaged")] });
});

test("entries that have long been unused are deleted, and those in use stay", async () => {
  const folder = examples(tickets(200));
  await folder.open();
  const database = new Database(folder.cacheFile());
  onTestFinished(() => void database.close());
  database.exec("UPDATE entries SET day = day - 100");
  folder.write(tickets(150));
  await folder.open();
  expect(database.prepare("SELECT count(*) FROM entries").pluck().get()).toBe(151);
});
