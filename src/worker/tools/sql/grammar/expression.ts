import { functionCall } from "./calls.js";
import { columnReference, entryOf, type Place } from "./columns.js";
import { HEXADECIMAL } from "./literals.js";
import { chainOf, type Scope } from "./scope.js";
import { statement } from "./statement.js";
import type { Field } from "./tables.js";
import { close, type Entry, maybe, name, RARE, say, sayAny, shift, UNCOMMON, type Way } from "./ways.js";

interface Value {
  /** Set if it is a column and nothing more. */
  field?: Field;
  /** The column that it ends with. */
  last?: Field | undefined;
  /** Set for a row, such as `(a, b)`. */
  width?: number | undefined;
}

type Next = (scope: Scope, value: Value) => Way[];

const entries = (keys: string, bonus: number): Entry[] => keys.split(" ").map((key) => ({ key, bonus }));
const COMPARISONS = [...entries("= != <> < <= > >=", 0), ...entries("==", UNCOMMON)];
const ARITHMETIC = [...entries("+ - * / ||", UNCOMMON), ...entries("% -> ->> & | << >>", RARE)];
const CONSTANTS = [
  ...entries("null", 0),
  ...entries("true false current_date current_time current_timestamp", UNCOMMON),
];
const TYPES = [
  ...entries("integer int real float text numeric decimal", 0),
  ...entries("bigint smallint double varchar char blob boolean date datetime timestamp", RARE),
];

/** Precedence decides what an expression means and not whether it is one, so it is a flat run of operands. */
export function expression(scope: Scope, around: Place, next: Next, isBound = false): Way[] {
  const place = { ...around, isPattern: false };
  const onward = (current: Scope, value: Value, here: Place): Way[] => {
    const subject = value.field ?? value.last ?? here.subject;
    const right = (at: Place) => () =>
      operand(current, at, (after, { field, last = field, width }) => onward(after, { last, width }, at));
    const compared = right({ ...place, subject, width: value.width });
    const pattern = right({ ...place, subject, isPattern: true });
    const done = (after = current) => onward(after, {}, place);
    const conditions = isBound
      ? []
      : tests(current, { ...place, subject }, value.width ?? 1, compared, pattern, done);
    const isCondition = place.clause === "filter" || place.clause === "on";
    const operators: Way[] = [
      { kind: "symbol", entries: COMPARISONS, bonus: 0, next: compared },
      ...conditions,
      ...(isBound ? [] : sayAny(["AND", "OR"], right({ ...place, subject: undefined }))),
    ];
    return [
      ...next(current, value),
      ...shift(operators, place.clause === "limit" ? RARE : isCondition ? 0 : UNCOMMON),
      { kind: "symbol", entries: ARITHMETIC, bonus: 0, next: here.isPattern ? pattern : compared },
      ...(here.isPattern ? say("ESCAPE", compared, RARE) : []),
      ...sayAny(
        ["COLLATE NOCASE", "COLLATE BINARY", "COLLATE RTRIM"],
        () => onward(current, value, here),
        RARE,
      ),
    ];
  };
  return operand(scope, place, (after, value) => onward(after, value, place));
}

export function expressions(
  scope: Scope,
  place: Place,
  next: (scope: Scope, count: number) => Way[],
  count = 1,
): Way[] {
  return expression(scope, place, (after) => [
    ...next(after, count),
    ...say(",", () => expressions(after, place, next, count + 1)),
  ]);
}

export function sortKeys(scope: Scope, place: Place, next: (scope: Scope) => Way[]): Way[] {
  return expression(scope, place, (after) => {
    const onward = () => [...next(after), ...say(",", () => sortKeys(after, place, next))];
    return maybe(["ASC", "DESC"], () => maybe(["NULLS FIRST", "NULLS LAST"], onward, RARE));
  });
}

/** What may follow a value to make a condition of it, other than a comparison. */
function tests(
  scope: Scope,
  place: Place,
  width: number,
  right: () => Way[],
  pattern: () => Way[],
  done: (scope?: Scope) => Way[],
): Way[] {
  const list = () => [
    ...subquery(scope, width, done),
    ...expressions(scope, place, (after) => close(")", () => done(after))),
  ];
  const between = () =>
    expression(scope, place, (after) => say("AND", () => operand(after, place, (end) => done(end))), true);
  const narrowTables = scope.commonTables.filter(({ fields }) => fields.size === width);
  const negatable = () => [
    ...say("IN", () => [
      ...say("(", list),
      ...name(
        narrowTables.map((table) => entryOf(table, RARE)),
        () => done(),
      ),
    ]),
    ...say("BETWEEN", between),
    ...say("LIKE", pattern),
    ...sayAny(["GLOB", "MATCH"], right, RARE),
  ];
  const afterIs = () => [...right(), ...sayAny(["DISTINCT FROM", "NOT DISTINCT FROM"], right, RARE)];
  return [
    ...negatable(),
    ...say("NOT", () => [...negatable(), ...say("NULL", () => done(), RARE)]),
    ...say("IS", afterIs),
    ...sayAny(["ISNULL", "NOTNULL"], () => done(), RARE),
  ];
}

function operand(scope: Scope, place: Place, next: Next): Way[] {
  const { literals } = scope.leanings;
  const plain = (after = scope) => next(after, {});
  const prefixed = () => operand(scope, place, (after) => plain(after));
  const parenthesized = () => [
    ...subquery(scope, place.width ?? 1, plain),
    ...expressions(scope, place, (after, width) =>
      shift(
        close(")", () => next(after, { width })),
        width > 1 ? RARE : 0,
      ),
    ),
  ];
  const cast = () =>
    expression(scope, place, (after) =>
      say("AS", () => typeName(after, () => close(")", () => plain(after)))),
    );
  // A statement seldom selects, sorts by or starts a condition with a text of its own.
  const textBonus = place.subject ? 0 : UNCOMMON;
  return [
    ...columnReference(scope, place, (after, field) => next(after, { field })),
    ...functionCall(scope, place, plain),
    { kind: "value", grammar: literals.number, bonus: 0, next: () => plain() },
    { kind: "value", grammar: literals.text(place.subject), bonus: textBonus, next: () => plain() },
    { kind: "value", grammar: HEXADECIMAL, bonus: RARE, next: () => plain() },
    { kind: "keyword", entries: CONSTANTS, bonus: 0, next: () => plain() },
    ...say("(", parenthesized, -0.5),
    ...sayAny(["-", "NOT"], prefixed, -0.5),
    ...sayAny(["+", "~"], prefixed, RARE),
    ...say("EXISTS (", () => subquery(scope, undefined, plain), -0.5),
    ...say("CAST (", cast, UNCOMMON),
    ...say("CASE", () => caseExpression(scope, place, plain), UNCOMMON),
  ];
}

/** From after its opening parenthesis. Each level of nesting is less likely than the last. */
function subquery(scope: Scope, width: number | undefined, next: (scope: Scope) => Way[]): Way[] {
  const ways = statement({ ...scope, outer: scope, wanted: [] }, { width }, ({ outer = scope }) =>
    close(")", () => next(outer)),
  );
  return shift(ways, 1 - chainOf(scope).length);
}

function caseExpression(scope: Scope, place: Place, next: (scope: Scope) => Way[]): Way[] {
  const result: Place = { ...place, subject: undefined };
  const end = (after: Scope) => close("END", () => next(after));
  const when = (current: Scope, test: Place): Way[] =>
    say("WHEN", () =>
      expression(current, test, (tested) =>
        say("THEN", () =>
          expression(tested, result, (after) => [
            ...when(after, test),
            ...say("ELSE", () => expression(after, result, end)),
            ...end(after),
          ]),
        ),
      ),
    );
  return [
    ...when(scope, { ...result, clause: place.clause === "limit" ? "limit" : "filter" }),
    ...expression(scope, result, (after, { field }) => when(after, { ...result, subject: field })),
  ];
}

function typeName({ leanings }: Scope, next: () => Way[]): Way[] {
  const size = (onward: () => Way[]): Way[] => [
    { kind: "value", grammar: leanings.literals.number, bonus: 0, next: onward },
  ];
  const end = () => close(")", next);
  const sized = () => [
    ...next(),
    ...say("(", () => size(() => [...end(), ...say(",", () => size(end))]), UNCOMMON),
  ];
  return [{ kind: "keyword", entries: TYPES, bonus: 0, next: sized }, ...say("DOUBLE PRECISION", next, RARE)];
}
