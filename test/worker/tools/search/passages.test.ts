import fc from "fast-check";
import { expect, test } from "vitest";
import { passagesOf } from "../../../../src/worker/tools/search/passages.js";

const split = (text: string, rest = {}) => [...passagesOf({ text, ...rest })];

test("a passage stays under its headings, and a comment in code is no heading", () => {
  const code = "```sh\n# install it\n\nnpm ci\n```";
  const text = `Guide\n=====\n\n## Setup\nRun this:\n\n${code}\n\n## Empty\n\n## Use ##\n\n### Daily\n\nOpen it.`;
  expect(split(text, { title: "Guide" })).toEqual([
    { heading: "Guide > Setup", text: `Run this:\n\n${code}` },
    { heading: "Guide > Empty", text: "## Empty" },
    { heading: "Guide > Use > Daily", text: "Open it." },
  ]);
});

test("a passage knows its page, and an empty page still counts", () => {
  expect(split("One.\n\nThree.", { pageOffsets: [0, 6, 6] })).toEqual([
    { text: "One.", page: 1 },
    { text: "Three.", page: 3 },
  ]);
});

test("a long paragraph is cut between sentences, and each piece repeats one", () => {
  const sentences = Array.from(
    { length: 40 },
    (_, index) => `Sentence ${index} has a few words more than this.`,
  );
  const pieces = split(sentences.join(" ")).map(({ text }) => text.split(/(?<=\.) /));
  expect(pieces.length).toBeGreaterThan(1);
  expect(pieces.flatMap((piece, index) => piece.slice(index > 0 ? 1 : 0))).toEqual(sentences);
});

test("Chinese is cut shorter, since each character is a token", () => {
  const lengths = split("这是一个很长的句子。".repeat(100)).map(({ text }) => text.length);
  expect(lengths.length).toBeGreaterThanOrEqual(4);
  expect(Math.max(...lengths)).toBeLessThanOrEqual(250);
});

test("no word is lost and no character is split, whatever the text", () => {
  const filler = fc.constantFrom(
    " ",
    ". ",
    "\n",
    "\n\n",
    "\n# ",
    "\n---\n",
    "\n```\n",
    "。",
    " ".repeat(700),
  );
  const blob = fc.constantFrom("😀".repeat(700), "字".repeat(300), "x".repeat(1100), "", "");
  fc.assert(
    fc.property(fc.array(fc.tuple(filler, blob, filler), { maxLength: 30 }), (parts) => {
      const passages = split(parts.map((part, index) => `${part.join("")} w${index}w `).join(""));
      const kept = passages.map(({ heading, text }) => `${heading} ${text}`).join(" ");
      expect(parts.map((_, index) => `w${index}w`).filter((word) => !kept.includes(word))).toEqual([]);
      expect(passages.filter(({ text }) => !text || text.length > 1000 || !text.isWellFormed())).toEqual([]);
    }),
  );
});
