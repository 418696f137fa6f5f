import { isUtf8 } from "node:buffer";
import { fromJson } from "../../shared/json.js";
import type { Branch, Choice, Reply } from "./model.js";

const LEAST_BRANCH = 0.02;
const MAX_TOKEN_BYTES = 64;

/** What the model might have written at one point of its reply. */
export interface Decision {
  /** How many bytes of the reply came before. */
  offset: number;
  /** The tokens that the grammar admitted, each weighted by its probability and its bonus. */
  options: { bytes: Buffer; weight: number }[];
  /** The weight of the tokens that it did not. */
  discarded: number;
}

/**
 * For each decision, the share of weight that agrees with the reply. Tokens that only split the same text
 * differently agree. What the grammar discarded counts against the reply, because a model that is forced into
 * a value is not sure of it. One token can end a value and begin a key, so each rival is charged to the place
 * where it parts from the reply. Both are JSON in the layout of `formatJson`.
 */
export function choicesOf(reply: Buffer, decisions: readonly Decision[]): Choice[] {
  const paths = pathsOf(reply);
  return decisions.flatMap(({ offset, options, discarded }) => {
    const lost = new Map([[paths[offset] ?? [], discarded]]);
    let remaining = discarded;
    for (const { bytes, weight } of options) {
      remaining += weight;
      const parting = partingOf(bytes, reply, offset);
      if (parting === -1) continue;
      const lengthensNumber =
        /\d/.test(characterAt(reply, offset + parting - 1)) && /[\d.eE]/.test(characterAt(bytes, parting));
      const path = paths[offset + parting - Number(lengthensNumber)] ?? [];
      lost.set(path, (lost.get(path) ?? 0) + weight);
    }
    return [...lost].map(([path, weight]) => {
      const share = remaining > 0 ? Math.max(0, 1 - weight / remaining) : 0;
      remaining -= weight;
      return { path, share };
    });
  });
}

/** Space after the reply's end is no parting. */
function partingOf(bytes: Buffer, reply: Buffer, offset: number): number {
  return bytes.findIndex((byte, index) => byte !== (reply[offset + index] ?? (byte <= 0x20 ? byte : -1)));
}

/** The same for plain text, with the other ways on that were likely enough to try. */
export function choicesInText(reply: Buffer, decisions: readonly Decision[]) {
  const choices: Choice[] = [];
  const branches: Branch[] = [];
  for (const { offset, options } of decisions) {
    // Other space is other layout, and other case hardly ever another meaning.
    const gist = (bytes: Buffer) => bytes.toString().trim().toLowerCase();
    const written = gist(reply.subarray(offset, offset + MAX_TOKEN_BYTES));
    const rivals = options.filter(({ bytes }) => !written.startsWith(gist(bytes)));
    const share = Math.max(0, 1 - rivals.reduce((sum, { weight }) => sum + weight, 0));
    choices.push({ path: [], share });
    for (const { bytes, weight } of rivals) {
      if (weight < LEAST_BRANCH) continue;
      const start = Buffer.concat([reply.subarray(0, offset), bytes]);
      if (isUtf8(start)) branches.push({ start: start.toString(), probability: weight, chosen: share });
    }
  }
  return { choices, branches };
}

function characterAt(bytes: Buffer, index: number): string {
  return String.fromCharCode(bytes[index] ?? 0);
}

/** For each byte of a JSON text, the keys that lead to it. A comma and a key belong to the member that they open. */
function pathsOf(json: Buffer): (readonly string[])[] {
  const paths: (readonly string[])[] = [];
  const enclosing: (readonly string[])[] = [];
  let path: readonly string[] = [];
  // One character a byte, so that offsets are those of the buffer.
  const parts = json.toString("latin1").matchAll(/(?:, )?("(?:[^"\\]|\\.)*")(:)?|./gs);
  for (const { 0: part, 1: text = "", 2: colon } of parts) {
    if (colon) path = [...(enclosing.at(-1) ?? []), JSON.parse(Buffer.from(text, "latin1").toString())];
    else if (part === "{") enclosing.push(path);
    else if (part === "}") path = enclosing.pop() ?? [];
    for (let index = 0; index < part.length; index++) paths.push(path);
  }
  return paths;
}

/** The value of a JSON text, and the confidence that its choices amount to. Throws if it is not JSON. */
export function jsonReply(text: string, choices: Choice[] | undefined): Omit<Reply, "usage"> {
  const value = fromJson(text, isRound);
  if (!choices) return { value };
  return { value, confidence: choices.reduce((product, { share }) => product * share, 1), choices };
}

/** Whether it has so few digits before its zeros that a number is written back the same. */
function isRound(integer: string): boolean {
  return /^-?\d{1,15}0*$/.test(integer);
}
