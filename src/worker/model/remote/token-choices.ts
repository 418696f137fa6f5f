import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { choicesOf, type Decision } from "../choices.js";
import { compileSchema } from "../grammar/compile.js";
import { type Position, startOf } from "../grammar/matcher.js";
import type { Choice } from "../model.js";
import type { ScoredToken } from "./completion.js";

type Option = Decision["options"][number];

const [QUOTE, BACKSLASH, COMMA, COLON, SPACE] = [0x22, 0x5c, 0x2c, 0x3a, 0x20];
const BLANKS = new Set(Buffer.from(" \t\r\n"));
/** These two are for text that has a character for each byte. */
const BEYOND_ASCII = /[\x80-\xff]+/g;
const REPLACEMENT = Buffer.from("\ufffd").toString("latin1");

/** Where a JSON text has got to. */
type Place = "outside" | "string" | "escape";

/**
 * The choices in `json`, from a server's log probabilities. Undefined unless the tokens spell all of it. They may
 * spell more, such as a thought or a code fence. Layout is no choice, and neither is what `schema` dictates.
 */
export function choicesIn(
  json: string,
  given: readonly ScoredToken[],
  schema: JsonSchema,
): Choice[] | undefined {
  const text = Buffer.from(json);
  const tokens = withWholeCharacters(given, text.toString("latin1"));
  const start = Buffer.concat(tokens.map(bytesOf)).lastIndexOf(text);
  if (start === -1 || areFilledIn(given)) return undefined;

  const decisions: Decision[] = [];
  // Lost once the reply leaves the grammar, as by another order of keys. From there on every token counts.
  let position: Position | undefined = startOf(compileSchema(schema));
  let place: Place = "outside";
  let offset = 0;
  let end = -start;
  for (const token of tokens) {
    const begin = end;
    end += bytesOf(token).length;
    if (end <= 0 || begin >= text.length) continue;
    const written = layOut(text.subarray(Math.max(0, begin), end), place);
    const next: Position | undefined = position?.advance(written.bytes)?.position;
    const chosen = { bytes: written.bytes, weight: weightOf(token) };
    const rivals = (token.top_logprobs ?? [])
      .filter((rival) => !bytesOf(rival).equals(bytesOf(token)) && bytesOf(rival).length > 0)
      .map((rival) => ({ bytes: layOut(bytesOf(rival), place).bytes, weight: weightOf(rival) }));
    const decision = decide(chosen, rivals, next && position);
    if (decision) decisions.push({ offset, ...decision });
    offset += written.bytes.length;
    place = written.place;
    position = next;
  }
  return choicesOf(layOut(text, "outside").bytes, decisions);
}

/** The same for plain text, where every token is a choice. */
export function choicesOfText(tokens: readonly ScoredToken[]): Choice[] | undefined {
  return areFilledIn(tokens) ? undefined : tokens.map((token) => ({ path: [], share: weightOf(token) }));
}

/**
 * Ollama gives U+FFFD for each part of a character. The tokens of such a stretch become one, which is spelled as
 * `text` has it and is as likely as all of them together. The ASCII around a stretch tells where it belongs.
 */
function withWholeCharacters(tokens: readonly ScoredToken[], text: string): readonly ScoredToken[] {
  const spell = (some: readonly ScoredToken[]) => Buffer.concat(some.map(bytesOf)).toString("latin1");
  const spelled = spell(tokens);
  if (!spelled.includes(REPLACEMENT)) return tokens;
  const outline = spelled.replace(BEYOND_ASCII, "\x80");
  const start = outline.lastIndexOf(text.replace(BEYOND_ASCII, "\x80"));
  if (start === -1) return tokens;

  const groups: ScoredToken[][] = [];
  let offset = 0;
  for (const token of tokens) {
    const isWithinStretch = spelled.charCodeAt(offset - 1) >= 0x80 && spelled.charCodeAt(offset) >= 0x80;
    if (isWithinStretch) groups.at(-1)?.push(token);
    else groups.push([token]);
    offset += bytesOf(token).length;
  }
  const stretches = text.match(BEYOND_ASCII) ?? [];
  // A thought before the text may have stretches too.
  let index = 1 - outline.slice(0, start).split("\x80").length;
  return groups.flatMap((group) => {
    const whole = spell(group).replace(BEYOND_ASCII, (stretch) => {
      const written = stretches[index++];
      return stretch.includes(REPLACEMENT) ? (written ?? stretch) : stretch;
    });
    if (whole === spell(group)) return group;
    const logprob = group.reduce((sum, token) => sum + token.logprob, 0);
    return [{ token: "", bytes: [...Buffer.from(whole, "latin1")], logprob }];
  });
}

/** A server that has no probabilities may fill in zeros. */
function areFilledIn(tokens: readonly ScoredToken[]): boolean {
  return tokens.every(({ logprob, top_logprobs: rivals }) => logprob === 0 && !rivals?.length);
}

/** Servers give probabilities from before their grammar, so dictated text can be as unlikely as any. */
function decide(chosen: Option, rivals: Option[], position: Position | undefined) {
  const options = [chosen, ...rivals.filter(({ bytes }) => !position || position.advance(bytes))];
  const dictatedBytes = Buffer.byteLength(position?.forced().text ?? "");
  const isDictated = ({ bytes }: Option) => dictatedBytes > 0 && bytes.length <= dictatedBytes;
  if (isDictated(chosen)) return options.every(isDictated) ? undefined : { options, discarded: 0 };
  return { options, discarded: Math.max(0, 1 - options.reduce((sum, { weight }) => sum + weight, 0)) };
}

/** A token may hold part of a character, which only its `bytes` can say. */
function bytesOf({ token, bytes }: ScoredToken): Buffer {
  return bytes ? Buffer.from(bytes) : Buffer.from(token);
}

function weightOf({ logprob }: ScoredToken): number {
  return Math.exp(Math.min(0, logprob));
}

/** A part of a JSON text in the layout of `formatJson`, and the place after it. */
function layOut(part: Buffer, start: Place): { bytes: Buffer; place: Place } {
  const bytes: number[] = [];
  let place = start;
  for (const byte of part) {
    if (place === "outside" && BLANKS.has(byte)) continue;
    bytes.push(byte);
    if (place === "escape") place = "string";
    else if (byte === QUOTE) place = place === "string" ? "outside" : "string";
    else if (place === "string" && byte === BACKSLASH) place = "escape";
    else if (place === "outside" && (byte === COMMA || byte === COLON)) bytes.push(SPACE);
  }
  return { bytes: Buffer.from(bytes), place };
}
