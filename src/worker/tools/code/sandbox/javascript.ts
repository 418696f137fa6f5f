import { setTimeout as sleep } from "node:timers/promises";
import {
  getQuickJS,
  type QuickJSContext,
  type QuickJSHandle,
  type QuickJSWASMModule,
  type VmCallResult,
} from "quickjs-emscripten";
import { z } from "zod";
import { messageOf } from "../../../../shared/errors.js";
import type { Report } from "../../../toolkit/process/serve.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { cut, MAX_TEXT_LENGTH, type Outcome, type Progress, type Request } from "../protocol.js";
import { crashFailure, dependencyFailure, loadFailure, mistake, syntaxFailure } from "./failures.js";
import { outcomeSchema } from "./harness-schemas.js";
import { CODE_FILE, JAVASCRIPT_HARNESS, NO_MODULES } from "./javascript-harness.js";

const CALL_FILE = "call.js";
/** Put after the code, so that a call sees a module's top-level names, exported or not. */
const SCOPE_HOOK = "\n;globalThis.__evaluate = (__source) => eval(__source);";
/** QuickJS must run out of stack before Node does, or deep recursion could not be caught. */
const MAX_STACK_BYTES = 2 ** 20;
const NEVER_SETTLES: Outcome = { thrown: mistake("a promise that never settles") };

type SourceType = "global" | "module";

export async function run({ code, dependencies, calls }: Request, report: Report<Progress>): Promise<void> {
  const quickJs = await getQuickJS();
  const parser = new Realm(quickJs);
  const missing = dependencies.filter((name) => !parser.hasGlobal(name));
  if (missing.length > 0) {
    throw dependencyFailure(
      missing,
      "no modules, only the language's own objects, such as JSON, Math and Date",
    );
  }

  await report("started");
  try {
    const type = findSourceType(parser, code);
    for (const call of calls) await report(await runCall(quickJs, code, type, parser, call));
  } catch (error) {
    throw error instanceof ToolError ? error : crashFailure(cut(messageOf(error), MAX_TEXT_LENGTH));
  }
}

/** A module is strict, so code is a script wherever it can be one. */
function findSourceType(parser: Realm, code: string): SourceType {
  const asScript = parser.compile(code, CODE_FILE, "global");
  if (!asScript) return "global";
  const asModule = parser.compile(code, CODE_FILE, "module");
  if (!asModule) return "module";
  if (asModule.classes[0] !== "SyntaxError") throw loadFailure(asModule, code);
  // The reading that got further is the one that was meant.
  throw syntaxFailure((asScript.line ?? 0) > (asModule.line ?? 0) ? asScript : asModule, code);
}

async function runCall(
  quickJs: QuickJSWASMModule,
  code: string,
  type: SourceType,
  parser: Realm,
  call: string,
): Promise<Outcome> {
  const source = asAsyncFunction(parser, call);
  const syntaxError = parser.compile(source, CALL_FILE, "global");
  if (syntaxError) return { thrown: { ...syntaxError, isMistake: true } };

  const realm = new Realm(quickJs);
  const { thrown } = await realm.evaluate(code + SCOPE_HOOK, CODE_FILE, type);
  if (thrown) throw loadFailure(thrown, code);
  return realm.evaluate(`__evaluate(${JSON.stringify(source)})`, CALL_FILE, "global");
}

/** Lets a call use `await`, and have statements before its last expression. */
function asAsyncFunction(parser: Realm, call: string): string {
  const whole = call.trim().replace(/;$/, "");
  const starts = [0, ...[...whole.matchAll(/[;\n}]/g)].map(({ index }) => index + 1)];
  for (const start of starts) {
    const source = `(async () => { ${whole.slice(0, start)}\nreturn (${whole.slice(start)}\n); })()`;
    if (!parser.compile(source, CALL_FILE, "global")) return source;
  }
  return call;
}

/** One QuickJS runtime with its own globals. Its memory goes with the process, so no handle is freed. */
class Realm {
  readonly #context: QuickJSContext;
  readonly #harness: QuickJSHandle;

  constructor(quickJs: QuickJSWASMModule) {
    const runtime = quickJs.newRuntime({ maxStackSizeBytes: MAX_STACK_BYTES });
    runtime.setModuleLoader((name) => ({ error: new ReferenceError(`cannot load ${name}: ${NO_MODULES}`) }));
    this.#context = runtime.newContext();
    this.#harness = this.#context.evalCode(JAVASCRIPT_HARNESS, "harness.js", { type: "global" }).unwrap();
  }

  hasGlobal(name: string): boolean {
    return this.#context.typeof(this.#context.getProp(this.#context.global, name)) !== "undefined";
  }

  /** The error in `source`, if it has one. Runs nothing. */
  compile(source: string, file: string, type: SourceType): Outcome["thrown"] {
    const { error } = this.#context.evalCode(source, file, { type, compileOnly: true });
    return error && this.#outcome("threw", error).thrown;
  }

  /** Runs jobs and timers until the value of `source`, if it is a promise, has settled. */
  async evaluate(source: string, file: string, type: SourceType): Promise<Outcome> {
    const result = this.#context.evalCode(source, file, { type });
    if (result.error) return this.#outcome("threw", result.error);
    for (;;) {
      this.#context.runtime.executePendingJobs();
      const state = this.#context.getPromiseState(result.value);
      if (state.type === "fulfilled") return this.#outcome("returned", state.value);
      if (state.type === "rejected") return this.#outcome("threw", state.error);

      const waitMs = z.number().nullable().parse(this.#ask("untilTimer"));
      if (waitMs === null) return NEVER_SETTLES;
      if (waitMs > 0) await sleep(Math.min(waitMs, 2 ** 31 - 1));
      const { error } = this.#call("fireTimer");
      if (error) return this.#outcome("threw", error);
    }
  }

  #outcome(method: "returned" | "threw", value: QuickJSHandle): Outcome {
    return outcomeSchema.parse(this.#ask(method, value));
  }

  #ask(method: string, ...values: QuickJSHandle[]): unknown {
    return JSON.parse(this.#context.getString(this.#context.unwrapResult(this.#call(method, ...values))));
  }

  #call(method: string, ...values: QuickJSHandle[]): VmCallResult<QuickJSHandle> {
    return this.#context.callMethod(this.#harness, method, values);
  }
}
