import { functionCall } from "./calls.js";
import { columnReference, type Place } from "./columns.js";
import { expression, expressions } from "./expression.js";
import { HEXADECIMAL } from "./literals.js";
import { chainOf, type Scope } from "./scope.js";
import { statement } from "./statement.js";
import type { Field } from "./tables.js";
import { close, entries, RARE, say, sayAny, shift, UNCOMMON, type Way } from "./ways.js";

export interface Value {
  /** Set if it is a column and nothing more. */
  field?: Field;
  /** The column that it ends with. */
  last?: Field | undefined;
  /** Set for a row, such as `(a, b)`. */
  width?: number | undefined;
}

export type Next = (scope: Scope, value: Value) => Way[];

const CONSTANTS = [
  ...entries("null", 0),
  ...entries("true false current_date current_time current_timestamp", UNCOMMON),
];
const TYPES = [
  ...entries("integer int real float text numeric decimal", 0),
  ...entries("bigint smallint double varchar char blob boolean date datetime timestamp", RARE),
];

export function operand(scope: Scope, place: Place, next: Next): Way[] {
  const { literals } = scope.leanings;
  const plain = (after = scope) => next(after, {});
  const prefixed = () => operand(scope, place, (after) => plain(after));
  const element = { ...place, width: place.width && 1 };
  const parenthesized = () => [
    ...subquery(scope, place.width ?? 1, plain),
    ...expression(scope, element, (first) => [
      ...close(")", () => plain(first)),
      ...say(
        ",",
        () => expressions(first, element, (after, width) => close(")", () => next(after, { width })), 2),
        RARE,
      ),
    ]),
  ];
  const cast = () =>
    expression(scope, place, (after) =>
      say("AS", () => typeName(after, () => close(")", () => plain(after)))),
    );
  // A literal is seldom a result, the start of a condition or a side of a join.
  const bonus = place.clause === "limit" || (place.width && place.clause !== "on") ? 0 : UNCOMMON;
  return [
    ...columnReference(scope, place, (after, field) => next(after, { field })),
    ...functionCall(scope, place, plain),
    { kind: "value", grammar: literals.number, bonus, next: () => plain() },
    { kind: "value", grammar: literals.text(place.subject), bonus, next: () => plain() },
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
export function subquery(scope: Scope, width: number | undefined, next: (scope: Scope) => Way[]): Way[] {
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
