const SECRET_NAME = /(^|_)(TOKEN|SECRET|PASSWORD|PASSWD|PASS|KEY|APIKEY|CREDENTIALS?|PGPASSWORD)($|_)/i;
const MIN_SECRET_LENGTH = 8;
const MARK = "[redacted]";

// Bounded repeats keep these linear on hostile text.
const PATTERNS = [
  // People paste a database's password into its URL unescaped, so it runs to the last @.
  /((?:postgres(?:ql)?|mysql|mariadb):\/{1,2}[^\s/:]{0,256}:)\S{1,512}(?=@)/gi,
  /(:\/\/[^\s/:@]{0,256}:)[^\s/]{1,512}(?=@)/g,
  /(\b(?:Bearer|Basic) )(?=[a-z]{0,64}[\dA-Z_.=-])[\w.~+/=-]{8,4096}/g,
  /((?:password|passwd|secret|token|api[_-]?key)(?:=|["']: ?["']))[^\s"'&,;]{1,4096}/gi,
];
const PASSWORDS_IN_WORD = [/([?&]password=).+/is, /(:\/\/[^/:]*:).+(@)/s];

/**
 * Takes credentials out of a message: passwords in URLs, authorization values, `token=...` and the like,
 * and the values of environment variables that are named like secrets.
 */
export function redact(text: string, environment: NodeJS.ProcessEnv = process.env): string {
  let clean = text;
  for (const [name, value] of Object.entries(environment)) {
    if (value && value.length >= MIN_SECRET_LENGTH && SECRET_NAME.test(name)) {
      clean = clean.replaceAll(value, MARK);
    }
  }
  return PATTERNS.reduce((partial, pattern) => partial.replace(pattern, `$1${MARK}`), clean);
}

/** As `redact`, for a message that may repeat words of the command line. A word's ends are known, so any password in it is found. */
export function redactWords(text: string, words: string[]): string {
  let clean = text;
  for (const word of words) {
    for (const pattern of PASSWORDS_IN_WORD) {
      const [whole, before, after = ""] = pattern.exec(word) ?? [];
      if (whole) clean = clean.replaceAll(whole, () => before + MARK + after);
    }
  }
  return redact(clean);
}

/** The variables for a child process that has no use for credentials. */
export function withoutSecrets(environment: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const isSecret = ([name, value = ""]: [string, string | undefined]) =>
    SECRET_NAME.test(name) || /^\s*(postgres(ql)?|mysql|mariadb):\/\//i.test(value);
  return Object.fromEntries(Object.entries(environment).filter((variable) => !isSecret(variable)));
}
