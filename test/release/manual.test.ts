import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { faultIn } from "../support/commands.js";
import { ROOT } from "../support/errand-process.js";

const names = readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" });
const PAGES = [
  "README.md",
  ...names.filter((name) => name.endsWith(".md")).map((name) => join("docs", name)),
];
const FENCED = /^```(\w*)\n(.*?)^```/gms;

const read = (page: string) => readFileSync(join(ROOT, page), "utf8");
const prose = (page: string) => read(page).replace(FENCED, "");

function anchorsOf(page: string): string[] {
  const headings = prose(page).match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

function linksOf(page: string): { file: string; anchor: string | undefined }[] {
  return [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

test("every link leads to a page and a heading, and every page is linked", () => {
  const links = PAGES.flatMap((page) => linksOf(page).map((link) => ({ page, ...link })));
  const broken = links.filter(
    ({ file, anchor }) => !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor)),
  );
  expect(broken).toEqual([]);
  expect(PAGES.filter((page) => !links.some(({ file }) => file === page))).toEqual(["README.md"]);
});

test("every errand command in a shell block parses, and every npm script exists", () => {
  const blocks = PAGES.flatMap((page) =>
    [...read(page).matchAll(FENCED)].flatMap(([, language, text = ""]) => (language === "sh" ? text : [])),
  );
  const lines = blocks.flatMap((text) => text.replaceAll("\\\n", "").match(/(?<=^|\| )errand .*/gm) ?? []);
  expect(lines.length).toBeGreaterThan(30);
  expect(lines.flatMap((line) => (faultIn(line) ? `${line}: ${faultIn(line)}` : []))).toEqual([]);

  const { scripts } = JSON.parse(read("package.json"));
  const named = PAGES.flatMap((page) => read(page).match(/(?<=npm run )[\w:]+/g) ?? []);
  expect(named.filter((name) => !(name in scripts))).toEqual([]);
});
