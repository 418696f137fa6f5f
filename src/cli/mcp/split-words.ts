import { InvalidArgumentError } from "commander";

const WORD = /(?:\\["'\s]|"(?:\\.|[^"\\])*"|'[^']*'|[^\s"'])+|["']/gs;
const QUOTING = /\\(["'\s])|"((?:\\.|[^"\\])*)"|'([^']*)'/gs;
const OPERATOR = /^(\|\|?|&&?|;|<|\d?>.*)$/;

/** The words of a command line, with quotes honoured and nothing expanded. Other backslashes stay, for paths. */
export function splitWords(line: string): [string, ...string[]] {
  const [program, ...args] = (line.match(WORD) ?? []).map((word) => {
    if (word === '"' || word === "'") throw new InvalidArgumentError(`Close its ${word} quote.`);
    if (OPERATOR.test(word))
      throw new InvalidArgumentError(`No shell reads it, so ${word} would do nothing: put that in a script.`);
    return word.replace(
      QUOTING,
      (_all, escaped, double, single) => escaped ?? single ?? double.replace(/\\(["\\])/g, "$1"),
    );
  });
  if (program) return [program, ...args];
  throw new InvalidArgumentError(
    'Give a command in quotes, such as "node server.js", or an http or https URL.',
  );
}
