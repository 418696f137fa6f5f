const LEAP_YEAR = "(\\d\\d(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)";
const DAY = "((0[1-9]|1[0-2])-(0[1-9]|1\\d|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)";
const DATE = `(\\d{4}-${DAY}|${LEAP_YEAR}-02-29)`;
const HOUR = "([01]\\d|2[0-3])";
const TIME = `${HOUR}:[0-5]\\d:([0-5]\\d|60)(\\.\\d+)?([Zz]|[+-]${HOUR}(:?[0-5]\\d)?)`;
const HEX = "[0-9a-fA-F]";
const OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const LABEL = "[a-zA-Z0-9]([a-zA-Z0-9-]*[a-zA-Z0-9])?";
const ATOM = "[a-zA-Z0-9!#$%&'*+/=?^_`{|}~-]+";
const CLOCK = "T(\\d+H(\\d+M)?(\\d+S)?|\\d+M(\\d+S)?|\\d+S)";
const CALENDAR = "(\\d+Y(\\d+M)?(\\d+D)?|\\d+M(\\d+D)?|\\d+D)";

/** For each format, a pattern that matches at least all that validation accepts. */
export const FORMAT_PATTERNS: ReadonlyMap<unknown, string> = new Map(
  Object.entries({
    date: DATE,
    time: TIME,
    "date-time": `${DATE}[Tt\\s]${TIME}`,
    duration: `P(${CALENDAR}(${CLOCK})?|${CLOCK}|\\d+W)`,
    email: `${ATOM}(\\.${ATOM})*@(${LABEL}\\.)+${LABEL}`,
    hostname: `${LABEL}(\\.${LABEL})*\\.?`,
    ipv4: `(${OCTET}\\.){3}${OCTET}`,
    ipv6: "[0-9a-fA-F:.]{2,45}",
    // Wider than RFC 3986, because `z.url()` has this format too and takes letters of any script.
    uri: '[a-zA-Z][a-zA-Z0-9+.-]*:[^\\x00-\\x20"<>\\\\]*',
    uuid: `([uU][rR][nN]:[uU][uU][iI][dD]:)?${HEX}{8}-(${HEX}{4}-){3}${HEX}{12}`,
  }).map(([format, pattern]) => [format, `^${pattern}$`]),
);
