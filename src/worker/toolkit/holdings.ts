// What a request names of a tool's own data, by which it is routed where no description could tell.
import { isFunctionWord, keywordsOf, singular, spellOut, wordsOf } from "../../shared/text/words.js";
import type { Tool } from "./tool.js";

const MAX_SHOWN = 4;

export interface Holding {
  /** The request's own words. */
  words: string;
  /** Such as `the table Customer`. */
  what: string;
}

/** A request without its file names, paths, addresses and calls of functions, whose words name nothing in any table. */
export function proseOf(query: string): string {
  return query.replace(
    /(?<![\w@./+-])(?:[\w.+-]+@[\w.-]+|[\w/-]+\.[a-z]{2,7}\b|\/\w[\w/-]*|\w+\([^()]*\))/g,
    "…",
  );
}

function phraseOf(text: string): string {
  const words = wordsOf(spellOut(text)).filter((word) => !isFunctionWord(word));
  return ` ${words.map(({ folded }) => singular(folded)).join(" ")} `;
}

/** Tells whether a text has all the words of a name in a row, whatever their case and number. */
export function namesIn(text: string): (name: string) => boolean {
  const said = phraseOf(text);
  return (name) => {
    const phrase = phraseOf(name);
    return phrase.trim() !== "" && said.includes(phrase);
  };
}

/** The share of a request's keywords that name something which the tool holds. */
export async function shareHeld(tool: Tool, query: string): Promise<number> {
  const held = keywordsOf(((await tool.holds?.(query)) ?? []).map(({ words }) => words).join(" "));
  const said = [...keywordsOf(query)];
  return said.filter((keyword) => held.has(keyword)).length / Math.max(1, said.length);
}

/** A line for each tool that holds something which the request names. */
export async function describeHoldings(tools: readonly Tool[], query: string): Promise<string[]> {
  const lines = await Promise.all(
    tools.map(async ({ name, holds }) => {
      const held = (await holds?.(query).catch(() => [])) ?? [];
      const shown = [...new Set(held.map(({ what }) => what))].slice(0, MAX_SHOWN);
      return shown.length > 0 ? [`(${name} has ${shown.join(", ")}.)`] : [];
    }),
  );
  return lines.flat();
}
