import { formatJson } from "../../../../src/shared/json.js";
import type { JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import { compileSchema } from "../../../../src/worker/model/grammar/compile.js";
import { type Position, startOf } from "../../../../src/worker/model/grammar/matcher.js";

/** `FUZZ=20` runs each property 20 times as long, on other cases. */
export const EFFORT = Number(process.env.FUZZ ?? 1);
export const SEED = 20_240_606 + EFFORT;

export function startFor(schema: JsonSchema): Position {
  return startOf(compileSchema(schema));
}

/** Undefined for a schema that is refused because no value satisfies it. */
export function startIfSatisfiable(schema: JsonSchema): Position | undefined {
  try {
    return startFor(schema);
  } catch (error) {
    if (String(error).includes("No value can satisfy")) return undefined;
    throw error;
  }
}

export function reaches(start: Position | undefined, value: unknown): boolean {
  return start?.advance(Buffer.from(formatJson(value)))?.position.complete ?? false;
}

export function admitsText(schema: JsonSchema, text: string): boolean {
  return startFor(schema).advance(Buffer.from(text))?.position.complete ?? false;
}

export function admits(schema: JsonSchema, value: unknown): boolean {
  return reaches(startFor(schema), value);
}

const EVERY_BYTE = Array.from({ length: 256 }, (_, byte) => byte);
const CLOSING = [...Buffer.from('"]},')];

/** Writes whatever the grammar lets through, a byte at a time. Undefined if it has not ended in time. */
export function wander(start: Position, picks: Iterator<number>, mostBytes = 200): string | undefined {
  const written: number[] = [];
  let position = start;
  while (!position.finished && written.length < mostBytes) {
    const pick: number = picks.next().value;
    if (position.complete && pick % 3 === 0) break;
    const closer = pick % 3 === 0 ? CLOSING.find((each) => position.advance([each])) : undefined;
    const options = closer ? [closer] : EVERY_BYTE.filter((each) => position.advance([each]));
    const byte = options[(pick >> 2) % options.length];
    const move = byte === undefined ? undefined : position.advance([byte]);
    if (byte === undefined || !move) throw new Error(`Dead end after ${Buffer.from(written)}`);
    written.push(byte);
    position = move.position;
  }
  return position.complete
    ? new TextDecoder("utf-8", { fatal: true }).decode(Buffer.from(written))
    : undefined;
}
