import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, readdirSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { link, open, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { Folder } from "../../../src/worker/toolkit/folder/folder.js";
import { fileTools } from "../../../src/worker/tools/files/file-tools.js";
import { failure, openFiles, openTools, scratch } from "../tools/files/fixture.js";

// A test can neither fill a disk nor mount one without hard links.
vi.mock("node:fs/promises", async (original) => {
  const real = await original<typeof import("node:fs/promises")>();
  return { ...real, link: vi.fn(real.link), open: vi.fn(real.open) };
});
const systemError = (code: string) =>
  Object.assign(new Error(`${code}: /host/path`), { code, syscall: "open" });
const text = (content: string) => (draft: string) => writeFile(draft, content);

test("in a folder reached through a symlink, both spellings of a path work", async () => {
  const { outside, root, bytes } = scratch({ "a.txt": "A" });
  const alias = join(outside, "alias");
  symlinkSync(root, alias);
  const { call } = await openTools(fileTools({ folder: alias }), outside);
  for (const [index, base] of [alias, root, ".", "../alias", "absent/.."].entries()) {
    expect((await call("read_file", { path: `${base}/a.txt` })).content).toBe("A");
    await call("write_file", { path: `${base}/new${index}/b.txt`, content: base });
    expect(bytes(`new${index}/b.txt`).toString()).toBe(base);
    expect((await call("list_files", { path: `${base}/new${index}` })).rows[0][0]).toBe(`new${index}/b.txt`);
  }
});

test.each([
  ["../private.txt", /leads out/],
  ["../absent.txt", /leads out/],
  ["../private.txt/below", /leads out/],
  ["../root-sibling/a.txt", /leads out/],
  ["OUTSIDE/private.txt", /leads out/],
  ["to-file", /leads out/],
  ["to-folder/private.txt", /leads out/],
  ["to-folder/new/deep.txt", /leads out/],
  ["broken", /leads nowhere/],
  ["broken/below.txt", /leads nowhere/],
  ["loop", /leads nowhere/],
])("no tool follows %s", async (spelling, message) => {
  const { call, at, outside, bytes } = await openFiles({
    "../private.txt": "mine",
    "../root-sibling/a.txt": "",
  });
  const links = { "to-file": "../private.txt", "to-folder": "..", broken: "../absent.txt", loop: "loop" };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, at(name));
  const path = spelling.replace("OUTSIDE", outside);
  const refused = failure("permission", message);

  await expect(call("read_file", { path })).rejects.toMatchObject(refused);
  await expect(call("list_files", { path })).rejects.toMatchObject(refused);
  await expect(call("write_file", { path, content: "x" }, { isApproved: true })).rejects.toMatchObject(
    refused,
  );
  expect((await call("list_files", {})).rows).toEqual([]);
  expect(readdirSync(outside)).toEqual(["private.txt", "root", "root-sibling"]);
  expect(bytes("../private.txt").toString()).toBe("mine");
});

test("a symlink that stays inside is listed, read and written through", async () => {
  const { call, at, bytes } = await openFiles({ "real/a.txt": "A", "..dots": "D" });
  symlinkSync("real/a.txt", at("link.txt"));
  symlinkSync(".", at("itself"));
  expect((await call("list_files", {})).rows.map(([path]: string[]) => path)).toEqual([
    "link.txt",
    "real/a.txt",
  ]);
  expect((await call("read_file", { path: "itself/..dots" })).content).toBe("D");
  await call("write_file", { path: "link.txt", content: "B" }, { isApproved: true });
  expect(bytes("real/a.txt").toString()).toBe("B");
});

test.each([
  ["a pipe", "pipe", /pipe, socket or device/],
  ["a folder", "sub", /is a folder/],
  ["the folder itself", ".", /is a folder/],
  ["a file in place of a folder", "sub/a.txt/b/c.txt", /has a file where it needs a folder/],
  ["a long name", "n".repeat(300), /too long/],
  ["a long path", "n/".repeat(3000), /^.{200,300}$/],
  ["a NUL", "a\0b", /no path can/],
])("%s is refused as invalid input", async (_, path, message) => {
  const { call, at } = await openFiles({ "sub/a.txt": "A" });
  execFileSync("mkfifo", [at("pipe")]);
  const refused = failure("invalid_input", message);
  await expect(call("read_file", { path })).rejects.toMatchObject(refused);
  await expect(call("write_file", { path, content: "" }, { isApproved: true })).rejects.toMatchObject(
    refused,
  );
  await expect((await Folder.open(at("."))).write(path, true, text(""))).rejects.toMatchObject(refused);
});

test.each([
  ["EACCES", "permission", false],
  ["EROFS", "permission", false],
  ["ENOSPC", "unavailable", true],
  ["EMFILE", "unavailable", true],
  ["EIO", "unavailable", true],
])("%s is a typed error that leaves the old file and no draft", async (errno, code, retryable) => {
  const { root, bytes } = scratch({ "a.txt": "old" });
  const folder = await Folder.open(root);
  const typed = failure(code, /^"a.txt" [^/]+$/, retryable);
  vi.mocked(open).mockRejectedValueOnce(systemError(errno));
  await expect(folder.write("a.txt", true, text("new"))).rejects.toMatchObject(typed);
  vi.mocked(open).mockRejectedValueOnce(systemError(errno));
  await expect(folder.read("a.txt", (file) => file.readFile())).rejects.toMatchObject(typed);
  expect([readdirSync(root), bytes("a.txt").toString()]).toEqual([["a.txt"], "old"]);
});

test.each([true, false])(
  "of writers that race for a new name one wins (hard links: %s)",
  async (hasLinks) => {
    const { root, bytes } = scratch();
    const folder = await Folder.open(root);
    const contents = ["0", "1", "2", "3"];
    if (!hasLinks) for (const _ of contents) vi.mocked(link).mockRejectedValueOnce(systemError("EPERM"));
    const wins = await Promise.all(contents.map((content) => folder.write("a.txt", false, text(content))));
    expect(contents.filter((_, index) => wins[index])).toEqual([bytes("a.txt").toString()]);
    expect(readdirSync(root)).toEqual(["a.txt"]);
  },
);

test("a file is replaced at once, and keeps its mode", async () => {
  const { root, at, bytes } = scratch({ "a.sh": "old" });
  chmodSync(at("a.sh"), 0o750);
  await (await Folder.open(root)).write("a.sh", true, async (draft) => {
    await writeFile(draft, "new");
    expect(bytes("a.sh").toString()).toBe("old");
  });
  expect([bytes("a.sh").toString(), statSync(at("a.sh")).mode & 0o777]).toEqual(["new", 0o750]);
});

test("a write clears away old drafts, and spares recent ones and other files", async () => {
  const names = [".errand-draft-old", ".errand-draft-recent", ".old"];
  const { call, at } = await openFiles(Object.fromEntries(names.map((name) => [name, ""])));
  for (const name of [".errand-draft-old", ".old"]) utimesSync(at(name), 0, 0);
  await call("write_file", { path: "a.txt", content: "" });
  expect(names.map((name) => existsSync(at(name)))).toEqual([false, true, true]);
});

test.each([
  [{ folder: "absent" }, /absent does not exist/],
  [{ folder: "root/a.txt" }, /a.txt is a file/],
  [{ pageBytes: 1 }, /pageBytes/],
])("the options %j stop the start", async (options, message) => {
  await expect(openFiles({ "a.txt": "" }, options)).rejects.toMatchObject(failure("invalid_config", message));
});
