import { MAX_DEPTH, MAX_RESULT_LENGTH, MAX_TEXT_LENGTH } from "../protocol.js";

export const REQUEST_PATH = "/harness/request.json";
export const EVENT_PATH = "/harness/event.json";

/** Runs inside CPython. It reads the request from one file in memory, and sends each event by writing another. */
export const PYTHON_HARNESS = `
import ast, collections.abc, functools, importlib, io, json, os, re, sys, time, traceback, types
from builtins import open
from json import dumps

FILE = "<code>"
with open("${REQUEST_PATH}", encoding="utf-8") as file:
    request = json.load(file)

def send(event):
    with open("${EVENT_PATH}", "w") as file:
        file.write(dumps(event))

class Output(io.TextIOBase):
    text = ""
    def write(self, text):
        if len(self.text) <= ${MAX_TEXT_LENGTH}:
            self.text += text[:${MAX_TEXT_LENGTH + 1}]
        return len(text)

class SandboxError(PermissionError):
    pass

# This is for the message. The wall is that the interpreter is given no network and no processes.
def explain(event, arguments):
    if event.startswith("socket.") or event in ("os.system", "subprocess.Popen"):
        raise SandboxError("the sandbox has no network and no subprocesses")

def encode(value, depth=0):
    if depth > ${MAX_DEPTH}:
        raise ValueError("nested too deeply")
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return "s" + str.__str__(value)
    if isinstance(value, int):
        return "i" + int.__repr__(value)
    if isinstance(value, float):
        return "f" + dumps(value)
    if isinstance(value, (list, tuple, range, collections.deque, collections.abc.MappingView)):
        return ["list", *[encode(item, depth + 1) for item in value]]
    if isinstance(value, (set, frozenset)):
        return ["set", *[encode(item, depth + 1) for item in value]]
    if hasattr(type(value), "__dataclass_fields__"):
        return {name: encode(getattr(value, name), depth + 1) for name in value.__dataclass_fields__}
    if isinstance(value, collections.abc.Mapping):
        entries = {key if isinstance(key, str) else str(key): encode(item, depth + 1) for key, item in value.items()}
        if len(entries) == len(value):
            return entries
    return ["opaque", str(value), repr(value), *([value.isoformat()] if hasattr(value, "isoformat") else [])]

def serialize(value):
    try:
        return dumps(encode(value), ensure_ascii=False)[:${MAX_RESULT_LENGTH + 1}]
    except Exception as error:
        return dumps(["opaque", f"<a value that cannot be read: {error}>"])

WRONG_ARGUMENTS = (
    r"[\\w.<>]+\\(\\) (missing .*required|takes .*argument|got (an unexpected keyword|multiple values|some positional-only))"
    r"|\\w+ expected (at \\w+ )?\\d+ arguments?, got"
)
COMMON_TYPES = (str, bytes, int, float, list, tuple, dict, set)

# A name that another type has, as in None.strip(), may be a wrong input that the test is about.
def is_misspelt(name, owner):
    if isinstance(owner, types.ModuleType):
        return True
    if any(hasattr(kind, name) for kind in COMMON_TYPES):
        return False
    try:
        from difflib import get_close_matches
        names = dir(owner)
        return name not in names and bool(get_close_matches(name, names, 1, 0.75))
    except Exception:
        return False

def is_mistake(error):
    if isinstance(error, AttributeError):
        return isinstance(error.name, str) and is_misspelt(error.name, error.obj)
    if isinstance(error, TypeError):
        return bool(re.match(WRONG_ARGUMENTS, str(error)))
    return isinstance(error, (NameError, SyntaxError, ImportError, MemoryError, SandboxError))

def describe(error):
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == FILE]
    is_syntax = isinstance(error, SyntaxError)
    if is_syntax and error.filename == FILE:
        lines.append(error.lineno)
    return {
        "classes": [kind.__name__ for kind in type(error).__mro__[:-1]],
        "message": str(error.msg if is_syntax else error)[:${MAX_TEXT_LENGTH + 1}],
        "isMistake": is_mistake(error),
        **({"line": lines[-1]} if lines and lines[-1] else {}),
    }

def is_available(name):
    try:
        return name.split(".")[0] in sys.stdlib_module_names and bool(importlib.import_module(name))
    except Exception:
        return False

# The usual event loop wakes itself through a socket.
def prepare_asyncio():
    import asyncio
    class Loop(asyncio.BaseEventLoop):
        _selector = types.SimpleNamespace(select=lambda seconds: time.sleep(1 if seconds is None else seconds))
        def _process_events(self, events): pass
        def _write_to_self(self): pass
    class Policy(asyncio.events.BaseDefaultEventLoopPolicy):
        _loop_factory = Loop
    asyncio.set_event_loop_policy(Policy())
    return asyncio

def settle(value):
    return prepare_asyncio().run(value) if isinstance(value, types.CoroutineType) else value

def evaluate(call, scope):
    body = ast.parse(call.strip(), "<call>").body
    last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.Constant(None, lineno=1, col_offset=0)
    flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    settle(eval(compile(ast.Module(body, []), "<call>", "exec", flags), scope))
    return settle(eval(compile(ast.Expression(last), "<call>", "eval", flags), scope))

# This build has little stack for calls that pass through C, and memoised recursion would overrun it.
def use_python_caches():
    sys.modules["_functools"] = None
    importlib.reload(functools)

def main():
    missing = [name for name in request["dependencies"] if not is_available(name)]
    if missing:
        return send({"missing": missing})
    if any("asyncio" in text for text in [request["code"], *request["calls"]]):
        prepare_asyncio()
    use_python_caches()
    sys.set_int_max_str_digits(0)
    sys.addaudithook(explain)
    send("started")
    try:
        program = compile(request["code"], FILE, "exec")
    except Exception as error:
        return send({"syntax": describe(error)})
    for number, call in enumerate(request["calls"]):
        os.environ.clear()
        os.mkdir(f"/tmp/test-{number}")
        os.chdir(f"/tmp/test-{number}")
        sys.stdout = sys.stderr = output = Output()
        module = sys.modules["solution"] = types.ModuleType("solution")
        try:
            exec(program, vars(module))
        except BaseException as error:
            return send({"load": describe(error)})
        try:
            outcome = {"value": serialize(evaluate(call, vars(module)))}
        except BaseException as error:
            outcome = {"thrown": describe(error)}
        send({**outcome, "output": output.text})

main()
send("finished")
`;
