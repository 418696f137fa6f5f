import { getQuickJS, type QuickJSWASMModule } from "quickjs-emscripten";
import { messageOf } from "../../../../shared/errors.js";
import type { Report } from "../../../toolkit/process/serve.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { MAX_TEXT_LENGTH, type Outcome, type Progress, type Request } from "../protocol.js";
import { cut } from "../value.js";
import { crashFailure, dependencyFailure, loadFailure, syntaxFailure } from "./failures.js";
import { CODE_FILE } from "./javascript-harness.js";
import { Realm, type SourceType } from "./javascript-realm.js";

const CALL_FILE = "call.js";
/** Put after the code, so that a call sees a module's top-level names, exported or not. */
const SCOPE_HOOK = "\n;globalThis.__evaluate = (__source) => eval(__source);";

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
