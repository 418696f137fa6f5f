import { unescape as percentDecode } from "node:querystring";
import { isCredentialName, Secrets } from "../../../shared/http/secrets.js";
import type { Settings } from "./settings.js";

const SECRET_NAME = /(^|[_-])(token|key|pass|pwd?|pin|pat|auth|credentials?)$/i;
const SWITCH = /^(true|false|yes|no|on|off|\d)$/i;
/** A short value, a word, a number, a path or a media type. Taking these out would spoil results. */
const ORDINARY =
  /^(.{0,7}|[A-Za-z]{1,12}|[\d.-]{1,10}|(~|\.{0,2})(\/[\w .@-]*)+|(application|text)\/[\w.+-]+)$/s;
const MIN_PATH_SECRET_LENGTH = 20;

/** What the settings hold that must not come back in a result, an error or a tool's description. */
export function secretsOf(settings: Settings): Secrets {
  const secrets = new Secrets();
  const named = Object.entries("url" in settings ? settings.headers : settings.env);
  secrets.add(named.flatMap(([name, value]) => inValue(name, value)));
  secrets.add("url" in settings ? inUrl(settings.url) : inWords([settings.command, ...settings.args]));
  return secrets;
}

/** A variable or a header may hold a secret under any name, so only what is plainly none is spared. */
function inValue(name: string, value: string): string[] {
  if (!isSecretName(name) && isUrl(value)) return inUrl(value);
  if (isSecretName(name) ? SWITCH.test(value) : ORDINARY.test(value)) return [];
  return [value, value.replace(/^(Bearer|Basic|Token) +/i, ""), ...inUrl(value)];
}

/** Such as `--token=abc`, `--token abc`, `TOKEN=abc` and a database's URL. */
function inWords(words: string[]): string[] {
  return words.flatMap((word, index) => {
    const before = words[index - 1] ?? "";
    const [, name = /^--[\w-]+$/.test(before) ? before : "", value = word] =
      /^([\w-]+)(?:=|: )(.*)$/s.exec(word) ?? [];
    return isSecretName(name) && !value.startsWith("--") ? inValue(name, value) : inUrl(value);
  });
}

function inUrl(text: string): string[] {
  if (!isUrl(text)) return [];
  const { password, pathname, searchParams } = new URL(text);
  return [
    password,
    percentDecode(password),
    ...pathname.split("/").filter((part) => part.length >= MIN_PATH_SECRET_LENGTH && /\d/.test(part)),
    ...[...searchParams].flatMap(([name, value]) => inValue(name, value)),
  ];
}

function isUrl(text: string): boolean {
  return /^[\w+.-]+:\/\//.test(text) && URL.canParse(text);
}

function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name) || isCredentialName(name);
}
