import { withoutMarks } from "../exact-json.js";
import { isJsonObject } from "../json-schema/json-schema.js";

export const REDACTED = "[redacted]";
/** A shorter secret may well be part of an innocent word, so it is matched only as a whole one. */
const MIN_DISTINCT_LENGTH = 8;
/** A long token is matched piece by piece, since a pattern's size is limited. */
const PIECE = /.{256}(?=.{32})|.+/gsu;
const MAX_TOKENS = 16;
const MAX_DEPTH = 200;

const CREDENTIAL =
  /(password|passwd|passphrase|secret|(api|private|secret|access|subscription)key|(access|refresh|auth|api|bearer|session|private|security)token|authorization|cookie|jwt)$|^x?(id)?token$/;
const PAGING = /pag(e|ing|ination)|next|prev|cursor|continu/i;

interface FieldOptions {
  /** Such as `token`, or `pair.token` for the one within `pair`. */
  keepFields?: readonly string[] | undefined;
  onCredential?(value: string): void;
}

/** The secrets of some APIs, and the means to keep them out of whatever those APIs send back. */
export class Secrets {
  readonly #configured: string[] = [];
  #tokens: string[] = [];
  #patterns: RegExp[] = [];

  add(secrets: string[]): void {
    this.#configured.push(...secrets);
    this.#compile();
  }

  /** Only the latest are remembered, because a worker may log in without end. */
  addToken(token: string): void {
    this.#tokens = [...this.#tokens.filter((other) => other !== token), token].slice(-MAX_TOKENS);
    this.#compile();
  }

  clean(text: string): string {
    return this.#patterns.reduce((partial, pattern) => partial.replace(pattern, REDACTED), text);
  }

  /**
   * A copy of a JSON value without secrets or fields that are credentials. `found` is given their names, and
   * `onCredential` the value of each such field. One in `keepFields` is none, but loses any secret all the same.
   */
  cleanValue(
    root: unknown,
    found: Set<string>,
    { keepFields = [], onCredential }: FieldOptions = {},
  ): unknown {
    const kept = new Set(keepFields.map((name) => name.toLowerCase()));
    const isKept = (name: string, parentName: string) =>
      kept.has(name.toLowerCase()) || kept.has(`${parentName}.${name}`.toLowerCase());
    const visit = (value: unknown, name: string, parentName: string, depth: number): unknown => {
      if (depth > MAX_DEPTH) throw new RangeError(`it is nested more than ${MAX_DEPTH} deep`);
      if (Array.isArray(value)) return value.map((item) => visit(item, name, parentName, depth + 1));
      if (isJsonObject(value)) {
        return Object.fromEntries(
          Object.entries(value).map(([key, item]) => {
            const cleanKey = this.clean(key);
            if (cleanKey !== key) found.add(name);
            return [cleanKey, visit(item, key, name, depth + 1)];
          }),
        );
      }
      if (value === "" || (typeof value !== "string" && typeof value !== "number")) return value;
      const text = withoutMarks(String(value));
      const isCredential = isCredentialName(name, parentName) && !isKept(name, parentName);
      if (isCredential) onCredential?.(text);
      const clean = isCredential ? REDACTED : this.clean(text);
      if (clean === text) return value;
      found.add(this.clean(name));
      return clean;
    };
    return visit(root, "", "", 0);
  }

  #compile(): void {
    this.#patterns = [...new Set([...this.#configured, ...this.#tokens])]
      .filter((secret) => secret !== "")
      // Longest first, or a secret that is part of another would leave the rest of that one showing.
      .sort((left, right) => right.length - left.length)
      .flatMap(patternsOf);
  }
}

function patternsOf(secret: string): RegExp[] {
  const whole = (text: string) => `(?<![A-Za-z0-9])${spellings(text)}(?![A-Za-z0-9])`;
  const sources =
    secret.length < MIN_DISTINCT_LENGTH
      ? [secret, Buffer.from(secret).toString("base64")].map(whole)
      : [secret, ...base64Forms(secret)].flatMap((form) => form.match(PIECE) ?? []).map(spellings);
  return sources.map((source) => new RegExp(source, "g"));
}

/** What the secret becomes inside any longer base64 text, for each of the three places where it can start. */
function base64Forms(secret: string): string[] {
  const bytes = Buffer.from(secret);
  const forms = [0, 1, 2].map((offset) =>
    Buffer.concat([Buffer.alloc(offset), bytes])
      .toString("base64")
      .slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3)),
  );
  return [...new Set(forms.flatMap((form) => [form, form.replaceAll("+", "-").replaceAll("/", "_")]))];
}

/** A pattern for the text with any of its punctuation escaped, as in a URL, JSON or HTML. */
function spellings(text: string): string {
  const anyCase = (hex: string) => hex.replace(/[a-f]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);
  return text.replace(/[^A-Za-z0-9]/gu, (character) => {
    const units = character.split("").map((unit) => unit.charCodeAt(0).toString(16).padStart(4, "0"));
    const forms = [
      `\\\\?${units.map((unit) => `\\u${unit}`).join("")}`,
      anyCase(Buffer.from(character).toString("hex").replace(/../g, "%(?:25)?$&")),
      units.map((unit) => `\\\\u${anyCase(unit)}`).join(""),
      "&#?\\w{2,6};",
      ...(character === " " ? ["\\+"] : []),
    ];
    return `(?:${forms.reverse().join("|")})`;
  });
}

/** Whether a field or header of this name plainly holds a credential. A `token` inside `pagination` does not. */
export function isCredentialName(name: string, parentName = ""): boolean {
  const folded = name.toLowerCase().replace(/[^a-z]/g, "");
  return CREDENTIAL.test(folded) && !(folded === "token" && PAGING.test(parentName));
}
