import { MAX_DEPTH, MAX_RESULT_LENGTH, MAX_TEXT_LENGTH } from "../protocol.js";

export const CODE_FILE = "code.js";
export const NO_MODULES = "the sandbox has no modules, files or network";

/**
 * Runs inside QuickJS before the code. Its value is the host's only way in, and nothing of the host is handed to
 * the code. Its functions return JSON.
 */
export const JAVASCRIPT_HARNESS = String.raw`(() => {
  const { stringify } = JSON;
  let output = "";

  const encode = (value, depth) => {
    if (depth > ${MAX_DEPTH}) throw new RangeError("nested too deeply");
    const inner = (item) => encode(item, depth + 1);
    if (value === null || typeof value === "boolean") return value;
    if (typeof value === "string") return "s" + value;
    if (typeof value === "bigint") return "i" + value;
    if (typeof value === "number") return "f" + value;
    if (typeof value !== "object" || value instanceof RegExp || value instanceof Error || value instanceof Promise) {
      return ["opaque", String(value)];
    }
    if (value instanceof Date) return ["opaque", value.toJSON() ?? "Invalid Date"];
    if (typeof value.toJSON === "function") return inner(value.toJSON());
    if (value instanceof Set) return ["set", ...Array.from(value, inner)];
    if (Array.isArray(value) || ArrayBuffer.isView(value)) return ["list"].concat(Array.from(value, inner));
    if (!(value instanceof Map) && value[Symbol.toStringTag]) return ["opaque", String(value)];
    const entries = value instanceof Map ? [...value] : Object.entries(value);
    const object = Object.fromEntries(entries.map(([key, item]) => [key, inner(item)]));
    return Object.keys(object).length === entries.length ? object : ["opaque", String(value)];
  };
  const serialize = (value) => {
    try {
      return stringify(encode(value, 0)).slice(0, ${MAX_RESULT_LENGTH + 1});
    } catch (error) {
      return stringify(["opaque", "<a value that cannot be read: " + error.message + ">"]);
    }
  };
  const show = (value) => {
    try {
      return typeof value === "object" && !(value instanceof Error) ? stringify(value) : String(value);
    } catch {
      return Object.prototype.toString.call(value);
    }
  };
  const describe = (error) => {
    if (!(error instanceof Error)) return { classes: [], message: show(error), isMistake: false };
    const classes = error.name === "Error" ? [] : [String(error.name)];
    for (let kind = error.constructor; kind?.name; kind = Object.getPrototypeOf(kind)) classes.push(kind.name);
    const line = /${CODE_FILE}:(\d+)/.exec(error.stack)?.[1];
    const isMistake =
      error instanceof ReferenceError || error instanceof InternalError || /not a function$/.test(error.message);
    return { classes, message: String(error.message), line: line && Number(line), isMistake };
  };

  const print = (...values) => {
    if (output.length <= ${MAX_TEXT_LENGTH}) output += values.map(show).join(" ").slice(0, ${MAX_TEXT_LENGTH}) + "\n";
  };
  const timers = new Map();
  let timerCount = 0;
  const schedule = (repeats) => (callback, delayMs, ...values) => {
    const waitMs = Number(delayMs) || 0;
    timers.set(++timerCount, { dueAt: Date.now() + waitMs, waitMs, repeats, fire: () => callback(...values) });
    return timerCount;
  };
  const cancel = (id) => void timers.delete(id);
  const nextTimer = () => [...timers].sort(([, one], [, other]) => one.dueAt - other.dueAt)[0];
  const exports = {};
  Object.assign(globalThis, {
    console: { log: print, info: print, warn: print, error: print, debug: print, table: print },
    setTimeout: schedule(false),
    setInterval: schedule(true),
    clearTimeout: cancel,
    clearInterval: cancel,
    queueMicrotask: (callback) => void Promise.resolve().then(callback),
    exports,
    module: { exports },
    require(name) {
      throw new ReferenceError("cannot load " + name + ": ${NO_MODULES}");
    },
  });

  return {
    returned: (value) => stringify({ value: serialize(value), output }),
    threw: (error) => stringify({ thrown: describe(error), output }),
    untilTimer: () => stringify(timers.size > 0 ? Math.max(0, nextTimer()[1].dueAt - Date.now()) : null),
    fireTimer() {
      const [id, timer] = nextTimer();
      if (timer.repeats) timer.dueAt = Date.now() + timer.waitMs;
      else timers.delete(id);
      timer.fire();
    },
  };
})()`;
