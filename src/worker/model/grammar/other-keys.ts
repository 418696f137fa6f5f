import { complement, type Range } from "../../../shared/json-schema/pattern-syntax.js";
import { characters, choice, EMPTY, type Grammar, lazy, NEVER, repeat, sequence } from "./grammar.js";
import { ESCAPE, STRING_CHARACTER, string } from "./json-text.js";
import { UNESCAPED } from "./quoted.js";

const REST = repeat(STRING_CHARACTER);
const otherThan = (endings: readonly string[]) => lazy(() => branch(endings));

/** A JSON string that is none of `names`, unless it has an escape. Only the paths that a text takes are built. */
export function stringOtherThan(names: readonly string[]): Grammar {
  return names.length === 0 ? string() : sequence('"', otherThan(names), '"');
}

function branch(endings: readonly string[]): Grammar {
  const byFirst = new Map<number, string[]>();
  for (const ending of endings) {
    const point = ending.codePointAt(0) ?? -1;
    if (!UNESCAPED.some(([first, last]) => first <= point && point <= last)) continue;
    const group = byFirst.get(point) ?? [];
    group.push(ending.slice(point > 0xffff ? 2 : 1));
    byFirst.set(point, group);
  }
  const taken = [...byFirst.keys()].map((point): Range => [point, point]);
  return choice([
    endings.includes("") ? NEVER : EMPTY,
    sequence(choice([characters(...complement([...complement(UNESCAPED), ...taken])), ESCAPE]), REST),
    ...[...byFirst].map(([point, rests]) => sequence(characters([point, point]), otherThan(rests))),
  ]);
}
