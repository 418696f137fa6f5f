const LEAP_YEAR = "(\\d\\d(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)";
const DAY = "((0[1-9]|1[0-2])-(0[1-9]|1\\d|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)";
const DATE = `(\\d{4}-${DAY}|${LEAP_YEAR}-02-29)`;
const HOUR = "([01]\\d|2[0-3])";
const LOCAL_TIME = `${HOUR}:[0-5]\\d:([0-5]\\d|60)(\\.\\d{1,12})?`;
const OFFSET = `([Zz]|[+-]${HOUR}(:?[0-5]\\d)?)`;
const HEX = "[\\da-fA-F]";
const OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const LABEL = "[a-zA-Z0-9]([a-zA-Z0-9-]{0,61}[a-zA-Z0-9])?";
const ATOM = "[a-zA-Z0-9!#$%&'*+/=?^_`{|}~-]{1,64}";
/** Enough for three centuries in seconds. */
const COUNT = "\\d{1,10}";
const CLOCK = `T(${COUNT}H(${COUNT}M)?(${COUNT}S)?|${COUNT}M(${COUNT}S)?|${COUNT}S)`;
const CALENDAR = `(${COUNT}Y(${COUNT}M)?(${COUNT}D)?|${COUNT}M(${COUNT}D)?|${COUNT}D)`;
// Wider than RFC 3986, because `z.url()` has the format `uri` too and takes letters of any script.
const IN_URI = `([^\\x00-\\x20"<>\\\\%]|%${HEX}{2})`;
const AUTHORITY = `([^\\x00-\\x20"<>\\\\/?#@]{1,128}@)?([\\p{L}\\p{M}\\d_.-]{1,128}|\\[[\\da-fA-F:.]{2,45}\\])(:\\d{1,5})?`;
const URI = `[a-zA-Z][a-zA-Z0-9+.-]{0,63}:${IN_URI}*`;
const POINTER = "(/([^~/]|~[01])*)*";
const IPV4 = `(${OCTET}\\.){3}${OCTET}`;
const GROUP = `${HEX}{1,4}`;
/** Up to `most` groups, of which an IPv4 address at the end counts as two. */
const tail = (most: number) =>
  most < 2 ? `(${GROUP}){0,${most}}` : `((${GROUP}:){0,${most - 2}}(${GROUP}(:${GROUP})?|${IPV4}))?`;
const IPV6 = [
  `(${GROUP}:){6}(${GROUP}:${GROUP}|${IPV4})`,
  ...Array.from(
    { length: 8 },
    (_, count) => `${count > 0 ? `(${GROUP}:){${count}}` : ":"}:${tail(7 - count)}`,
  ),
].join("|");
/** The standards allow a host 253 characters, which no name in use comes near. */
const [MAX_ADDRESS, MAX_URI] = [160, 2048];

/**
 * For each format, a pattern that matches what validation accepts, and the most characters that a model may write
 * where the schema sets no `maxLength`. A small model that is let go on often does.
 */
export const FORMATS: ReadonlyMap<unknown, { pattern: string; maxLength: number }> = new Map(
  Object.entries<[string, number]>({
    date: [DATE, 10],
    time: [LOCAL_TIME + OFFSET, 27],
    "date-time": [`${DATE}[Tt\\s]${LOCAL_TIME}${OFFSET}`, 38],
    "iso-time": [`${LOCAL_TIME}${OFFSET}?`, 27],
    "iso-date-time": [`${DATE}[Tt\\s]${LOCAL_TIME}${OFFSET}?`, 38],
    duration: [`P(${CALENDAR}(${CLOCK})?|${CLOCK}|${COUNT}W)`, 40],
    email: [`${ATOM}(\\.${ATOM})*@(${LABEL}\\.)+${LABEL}`, MAX_ADDRESS],
    "idn-email": ["[^\\s@]{1,64}@[^\\s@]+", MAX_ADDRESS],
    hostname: [`${LABEL}(\\.${LABEL})*\\.?`, MAX_ADDRESS],
    "idn-hostname": ["\\S+", MAX_ADDRESS],
    ipv4: [IPV4, 15],
    ipv6: [`(${IPV6})`, 45],
    uri: [URI, MAX_URI],
    iri: [URI, MAX_URI],
    url: [`([hH][tT][tT][pP][sS]?|[fF][tT][pP])://${AUTHORITY}([/?#]${IN_URI}*)?`, MAX_URI],
    "uri-reference": [`${IN_URI}*`, MAX_URI],
    "iri-reference": [`${IN_URI}*`, MAX_URI],
    "uri-template": [`${IN_URI}*`, MAX_URI],
    "json-pointer": [POINTER, MAX_URI],
    "json-pointer-uri-fragment": [`#(/${IN_URI}*)?`, MAX_URI],
    "relative-json-pointer": [`(0|[1-9]\\d{0,9})(#|${POINTER})`, MAX_URI],
    regex: ["[^]*", MAX_URI],
    uuid: [`([uU][rR][nN]:[uU][uU][iI][dD]:)?${HEX}{8}-(${HEX}{4}-){3}${HEX}{12}`, 45],
  }).map(([format, [pattern, maxLength]]) => [format, { pattern: `^${pattern}$`, maxLength }]),
);

export const isUriFormat = (format: unknown) => /^(?:[ui]ri|url)\b/.test(String(format));

/** Even in digits, which take a token each, this many fit a limit of 200 tokens. */
const MADE_UP_URI = 128;

/**
 * The most characters of a URI in the reply to a prompt. One that is longer than usual is copied from the prompt or
 * made of the request's words, and else the model is rambling.
 */
export function uriLengthFor(texts: string[], request: string): number {
  let longest = request.length;
  for (const text of texts)
    for (const [word] of text.matchAll(/\S+/g)) longest = Math.max(longest, word.length);
  return Math.min(MAX_URI, MADE_UP_URI + longest);
}
