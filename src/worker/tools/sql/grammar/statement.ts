import { windowDefinition } from "./calls.js";
import { ownEntry, type Place } from "./columns.js";
import { expression, expressions, sortKeys } from "./expression.js";
import { sources } from "./from.js";
import { columnsOf, type Result, results } from "./results.js";
import { newScope, type Scope, type Surroundings, settle } from "./scope.js";
import { type Field, named, tableOf } from "./tables.js";
import { anyName, close, maybe, name, RARE, say, sayAny, shift, UNCOMMON, type Way } from "./ways.js";

interface Demands {
  /** How many columns it must have. */
  width?: number | undefined;
  /** What its later SELECTs see, given the first one's columns. This is how a common table expression sees itself. */
  recursion?(fields: Field[]): Scope["commonTables"];
}

interface Outcome {
  /** With the references that the statement made to it. */
  outer: Scope | undefined;
  fields: Field[];
}

type Next = (outcome: Outcome) => Way[];
/** `isGrouped` says whether ORDER BY may hold aggregates, and `width` is undefined where it cannot be told. */
type Selected = { scope: Scope; fields: Field[]; width: number | undefined; isGrouped: boolean };

const FILTER: Place = { clause: "filter", aggregates: "no", windows: false };
const LIMIT: Place = { ...FILTER, clause: "limit" };

export function statement(around: Surroundings, demands: Demands, next: Next): Way[] {
  return [
    ...compound(around, demands, next),
    ...say("WITH", () => maybe(["RECURSIVE"], () => commonTable(around, demands, next)), UNCOMMON),
  ];
}

function commonTable(around: Surroundings, demands: Demands, next: Next): Way[] {
  const define = (key: string, listed?: Field[]) => {
    const including = (fields: Field[]) => [
      tableOf(key, listed ?? fields),
      ...around.commonTables.filter((table) => table.key !== key),
    ];
    const body = () =>
      statement(
        { ...around, wanted: [] },
        { width: listed?.length, recursion: including },
        ({ outer, fields }) => {
          const after = { ...around, outer, commonTables: including(fields) };
          return close(")", () => [
            ...compound(after, demands, next),
            ...say(",", () => commonTable(after, demands, next)),
          ]);
        },
      );
    return say("AS", () => maybe(["MATERIALIZED", "NOT MATERIALIZED"], () => say("(", body), RARE));
  };
  const columns = (key: string, listed: Field[]): Way[] =>
    anyName((column) => {
      const all = [...listed, named(column)];
      return [...say(",", () => columns(key, all)), ...close(")", () => define(key, all))];
    });
  return anyName((key) => (key === "recursive" ? [] : [...define(key), ...say("(", () => columns(key, []))]));
}

function compound(around: Surroundings, { width, recursion }: Demands, next: Next): Way[] {
  const onward = (first: Selected, last: Selected, count: number, isSortable: boolean): Way[] => {
    const { outer } = last.scope;
    const another = () => {
      const commonTables = recursion?.(first.fields) ?? around.commonTables;
      return select(
        { ...around, commonTables, outer, wanted: [] },
        width ?? first.width,
        (selected, canSort) => onward(first, selected, count + 1, canSort),
      );
    };
    const end = (scope: Scope) => next({ outer: scope.outer, fields: first.fields });
    // The results of a compound are sorted by their names, whatever tables they came from.
    const aliases = [...first.fields, ...last.fields].map(({ key }) => ({ key, isAggregate: false }));
    const sorted = count > 1 ? { ...last, scope: { ...last.scope, aliases } } : last;
    return [
      ...(isSortable ? orderAndLimit(sorted, end) : end(last.scope)),
      ...sayAny(["UNION", "UNION ALL", "INTERSECT", "EXCEPT"], another, Math.max(RARE, -count / 2)),
    ];
  };
  return select(around, width, (first, canSort) => onward(first, first, 1, canSort));
}

function select(
  around: Surroundings,
  width: number | undefined,
  next: (selected: Selected, isSortable: boolean) => Way[],
): Way[] {
  const start = newScope(around);
  const afterResults = (scope: Scope, items: Result[]): Way[] => {
    const rest = (read: Scope): Way[] => {
      const settled = settle(read);
      if (!settled) return [];
      const fields = columnsOf(settled, items).filter((field) => field !== undefined);
      const count = items.some(({ star }) => star) ? undefined : items.length;
      return clauses(settled, (done, isGrouped) =>
        next({ scope: done, fields, width: count, isGrouped }, true),
      );
    };
    // `count(*)` with no FROM runs, and counts nothing.
    const cost = scope.references.length > 0 || scope.aggregates > 0 ? 2 * RARE : UNCOMMON;
    return [
      ...close("FROM", () => sources({ ...scope, stage: "sources" }, rest)),
      ...shift(rest(scope), cost),
    ];
  };
  const items = () => results(start, width, afterResults);
  const row = (scope: Scope, wanted: number | undefined, count = 1): Way[] =>
    expression(scope, FILTER, (after) => {
      const fields = Array.from({ length: count }, (_, index) => named(`column${index + 1}`));
      const done = () => [
        ...next({ scope: after, fields, width: count, isGrouped: false }, false),
        ...say(", (", () => row(after, count)),
      ];
      return [
        ...((wanted ?? count) === count ? close(")", done) : []),
        ...(count === wanted ? [] : say(",", () => row(after, wanted, count + 1))),
      ];
    });
  return [
    ...say("SELECT", () => [...say("DISTINCT", items), ...say("ALL", items, RARE), ...items()]),
    ...say("VALUES (", () => row({ ...start, stage: "rest" }, width), RARE),
  ];
}

/** From WHERE to WINDOW. */
function clauses(scope: Scope, next: (scope: Scope, isGrouped: boolean) => Way[]): Way[] {
  const having = (current: Scope, isGrouped: boolean): Way[] => {
    const onward = (after: Scope) => windows(after, (done) => next(done, isGrouped));
    const condition = () => expression(current, { ...FILTER, aggregates: "yes" }, onward);
    return [...onward(current), ...(isGrouped ? say("HAVING", condition) : [])];
  };
  const grouping = (current: Scope): Way[] => [
    ...having(current, current.aggregates > 0),
    ...say("GROUP BY", () =>
      expressions(current, { ...FILTER, clause: "order" }, (after) => having(after, true)),
    ),
  ];
  return [...grouping(scope), ...say("WHERE", () => expression(scope, FILTER, grouping))];
}

function windows(scope: Scope, next: (scope: Scope) => Way[]): Way[] {
  const missing = ({ windows: { used, defined } }: Scope) => used.filter((key) => !defined.includes(key));
  const definitions = (current: Scope): Way[] => {
    const define = (key: string) =>
      say("AS", () =>
        windowDefinition(current, "yes", (after) => {
          const done = { ...after, windows: { ...after.windows, defined: [...after.windows.defined, key] } };
          return [...(missing(done).length > 0 ? [] : next(done)), ...say(",", () => definitions(done))];
        }),
      );
    return name(
      missing(current).map((key) => ownEntry(key)),
      define,
      () => RARE,
    );
  };
  const isNeeded = missing(scope).length > 0;
  return [
    ...(isNeeded ? [] : next(scope)),
    ...say("WINDOW", () => definitions(scope), isNeeded ? 0 : 2 * RARE),
  ];
}

function orderAndLimit({ scope, isGrouped }: Selected, next: (scope: Scope) => Way[]): Way[] {
  const offset = (after: Scope) => [
    ...next(after),
    ...sayAny(["OFFSET", ","], () => expression(after, LIMIT, next), UNCOMMON),
  ];
  const limit = (current: Scope) => [
    ...next(current),
    ...say("LIMIT", () => expression(current, LIMIT, offset)),
  ];
  const place: Place = { clause: "order", aggregates: isGrouped ? "yes" : "no", windows: true };
  return [...limit(scope), ...say("ORDER BY", () => sortKeys(scope, place, limit))];
}
