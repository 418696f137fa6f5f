import { ownEntry, type Place } from "./columns.js";
import { expression, expressions, sortKeys } from "./expression.js";
import { FUNCTIONS, type SqlFunction } from "./functions.js";
import type { Scope } from "./scope.js";
import { close, maybe, name, RARE, say, sayAny, shift, UNCOMMON, type Way } from "./ways.js";

type Next = (scope: Scope) => Way[];

const WINDOW_WORDS = ["partition", "range", "rows", "groups"];

export function functionCall(scope: Scope, place: Place, next: Next): Way[] {
  const entries = FUNCTIONS.filter(
    ({ kind }) => kind === "scalar" || place.windows || (kind === "aggregate" && place.aggregates !== "no"),
  ).map((each) =>
    each.kind === "aggregate" && place.aggregates === "windowed" ? { ...each, bonus: RARE } : each,
  );
  const called = (key: string) => {
    const forms = entries.filter((each) => each.key === key);
    // `max` is an aggregate of one argument and a scalar of more. Read apart, each nested call would double the readings.
    return say("(", () => argumentsOf(forms, scope, place, next));
  };
  return [{ kind: "keyword", entries, bonus: 0, next: called }];
}

function argumentsOf(forms: SqlFunction[], scope: Scope, place: Place, next: Next): Way[] {
  const [{ kind, key } = { kind: "scalar", key: "" }] = forms;
  // An aggregate within another needs OVER, unless a second argument makes the outer one a scalar.
  const mayNest = place.aggregates === "yes" && (place.windows || forms.length > 1);
  const aggregates = mayNest ? (kind === "window" ? "yes" : "windowed") : "no";
  const inner: Place = kind === "scalar" ? place : { ...place, aggregates, windows: false };
  const closing = (current: Scope, count: number, isPlain: boolean): Way[] => {
    const form = forms.find(({ min, max }) => min <= count && count <= max);
    if (!form) return [];
    const holdsAggregate = current.aggregates > scope.aggregates;
    if (form.kind === "aggregate" && holdsAggregate && !place.windows) return [];
    const end = (done: Scope) =>
      close(")", () =>
        form.kind === "scalar"
          ? next(done)
          : afterAggregate(form, done, place, holdsAggregate, isPlain, next),
      );
    const isSortable = form.kind === "aggregate" && count > 0 && place.aggregates !== "no" && !holdsAggregate;
    const sorted = (done: Scope) => close(")", () => next({ ...done, aggregates: done.aggregates + 1 }));
    const plain: Place = { ...inner, aggregates: "no" };
    return [
      ...end(current),
      ...(isSortable ? say("ORDER BY", () => sortKeys(current, plain, sorted), RARE) : []),
    ];
  };
  const from = (current: Scope, count: number): Way[] =>
    expression(current, inner, (after) => {
      const longer = forms.find(({ max }) => count < max);
      const cost = longer === forms[0] ? 0 : RARE;
      return [
        ...closing(after, count, true),
        ...(longer ? say(",", () => from(after, count + 1), cost) : []),
      ];
    });
  const distinct = () =>
    expression(scope, { ...inner, aggregates: "no" }, (after) => closing(after, 1, false));
  const takesDistinct =
    place.aggregates !== "no" && forms.some((form) => form.kind === "aggregate" && form.min <= 1);
  return [
    ...shift(closing(scope, 0, true), key === "count" ? RARE : 0),
    ...(key === "count" ? say("*", () => closing(scope, 0, true)) : []),
    ...(takesDistinct ? say("DISTINCT", distinct) : []),
    ...(forms.some(({ max }) => max > 0) ? from(scope, 1) : []),
  ];
}

function afterAggregate(
  { kind }: SqlFunction,
  scope: Scope,
  place: Place,
  holdsAggregate: boolean,
  takesWindow: boolean,
  next: Next,
): Way[] {
  const standsAlone = kind === "aggregate" && place.aggregates !== "no" && !holdsAggregate;
  const onward = (current: Scope): Way[] => [
    ...(standsAlone ? next({ ...current, aggregates: current.aggregates + 1 }) : []),
    ...(place.windows && takesWindow ? say("OVER", () => over(current, place, next), UNCOMMON) : []),
  ];
  const filter = () =>
    expression(scope, { clause: "filter", aggregates: "no", windows: false }, (after) =>
      close(")", () => onward(after)),
    );
  return [...onward(scope), ...(kind === "aggregate" ? say("FILTER ( WHERE", filter, RARE) : [])];
}

function over(scope: Scope, place: Place, next: Next): Way[] {
  const counted = { ...scope, windowCalls: scope.windowCalls + 1 };
  return [...windowDefinition(counted, place.aggregates, next), ...windowName(counted, next)];
}

function windowName(scope: Scope, next: Next): Way[] {
  const { used, defined } = scope.windows;
  const use = (key: string) =>
    WINDOW_WORDS.includes(key) ? [] : next({ ...scope, windows: { used: [...used, key], defined } });
  const known = [...used, ...defined].map((key) => ownEntry(key));
  return name(known, use, scope.stage === "results" ? () => RARE : undefined);
}

export function windowDefinition(scope: Scope, aggregates: Place["aggregates"], next: Next): Way[] {
  const place: Place = { clause: "filter", aggregates, windows: false };
  const framed = (current: Scope) => {
    const end = () => close(")", () => next(current));
    return [...end(), ...sayAny(["ROWS", "RANGE", "GROUPS"], () => frame(current, end), UNCOMMON)];
  };
  const sorted = (current: Scope) => [
    ...say("ORDER BY", () => sortKeys(current, place, framed)),
    ...framed(current),
  ];
  return say("(", () => [
    ...say("PARTITION BY", () => expressions(scope, place, sorted)),
    ...sorted(scope),
    ...shift(windowName(scope, sorted), RARE),
  ]);
}

function frame({ leanings }: Scope, next: () => Way[]): Way[] {
  const bound = (unbounded: string, sides: string[], onward: () => Way[]): Way[] => [
    ...sayAny(["CURRENT ROW", `UNBOUNDED ${unbounded}`], onward),
    { kind: "value", grammar: leanings.literals.number, bonus: 0, next: () => sayAny(sides, onward) },
  ];
  const sides = ["PRECEDING", "FOLLOWING"];
  const exclusion = () =>
    maybe(
      ["NO OTHERS", "CURRENT ROW", "GROUP", "TIES"].map((what) => `EXCLUDE ${what}`),
      next,
      RARE,
    );
  return [
    ...bound("PRECEDING", ["PRECEDING"], exclusion),
    ...say("BETWEEN", () =>
      bound("PRECEDING", sides, () => say("AND", () => bound("FOLLOWING", sides, exclusion))),
    ),
  ];
}
