import { setTimeout as sleep } from "node:timers/promises";
import type { QuickJSContext, QuickJSHandle, QuickJSWASMModule, VmCallResult } from "quickjs-emscripten";
import { z } from "zod";
import type { Outcome } from "../protocol.js";
import { mistake } from "./failures.js";
import { outcomeSchema } from "./harness-schemas.js";
import { JAVASCRIPT_HARNESS, NO_MODULES } from "./javascript-harness.js";

/** QuickJS must run out of stack before Node does, or deep recursion could not be caught. */
const MAX_STACK_BYTES = 2 ** 20;
const NEVER_SETTLES: Outcome = { thrown: mistake("a promise that never settles") };

export type SourceType = "global" | "module";

/** One QuickJS runtime with its own globals. Its memory goes with the process, so no handle is freed. */
export class Realm {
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
