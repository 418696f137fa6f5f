import { entryOf, type Place } from "./columns.js";
import { type Next, operand, subquery, type Value } from "./operand.js";
import type { Scope } from "./scope.js";
import {
  anotherItem,
  close,
  entries,
  maybe,
  name,
  RARE,
  say,
  sayAny,
  shift,
  UNCOMMON,
  type Way,
} from "./ways.js";

const COMPARISONS = [...entries("= != <> < <= > >=", 0), ...entries("==", UNCOMMON)];
const ARITHMETIC = [...entries("+ - * / ||", UNCOMMON), ...entries("% -> ->> & | << >>", RARE)];

/** Precedence decides what an expression means and not whether it is one, so it is a flat run of operands. */
export function expression(scope: Scope, around: Place, next: Next, isBound = false): Way[] {
  const place = { ...around, isPattern: false };
  const onward = (current: Scope, value: Value, here: Place): Way[] => {
    const subject = value.field ?? value.last ?? here.subject;
    const { width = 1 } = value;
    const right = (at: Place) => () =>
      operand(current, at, (after, read) => onward(after, { last: read.field, width: read.width }, at));
    const compared = right({ ...place, subject, width });
    const pattern = right({ ...place, subject, isPattern: true });
    const done = (after = current) => onward(after, {}, place);
    const conditions = isBound ? [] : tests(current, { ...place, subject, width }, compared, pattern, done);
    const comparisons: Way[] = [
      { kind: "symbol", entries: COMPARISONS, bonus: 0, next: compared },
      ...conditions,
    ];
    // A row is no value until it has been compared with another.
    if (width > 1 && here.width !== width) return comparisons;
    const isCondition = place.clause === "filter" || place.clause === "on";
    const operators: Way[] = [
      ...comparisons,
      ...(isBound ? [] : sayAny(["AND", "OR"], right({ ...place, subject: undefined, width: undefined }))),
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
    ...say(",", () => expressions(after, place, next, count + 1), anotherItem(count)),
  ]);
}

export function sortKeys(scope: Scope, place: Place, next: (scope: Scope) => Way[], count = 1): Way[] {
  return expression(scope, place, (after) => {
    const onward = () => [
      ...next(after),
      ...say(",", () => sortKeys(after, place, next, count + 1), anotherItem(count)),
    ];
    return maybe(["ASC", "DESC"], () => maybe(["NULLS FIRST", "NULLS LAST"], onward, RARE));
  });
}

/** What may follow a value to make a condition of it, other than a comparison. */
function tests(
  scope: Scope,
  place: Place,
  right: () => Way[],
  pattern: () => Way[],
  done: (scope?: Scope) => Way[],
): Way[] {
  const { width } = place;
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
