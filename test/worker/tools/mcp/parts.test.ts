import { ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/client";
import { Command } from "commander";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { type AgentFlags, agentFlags, splitWords, withFlags } from "../../../../src/cli/flags.js";
import { toolSource } from "../../../../src/cli/tool-flags.js";
import { shorten, toolListOf } from "../../../../src/producer/mcp/summaries.js";
import { failureOfCall, failureOfTool } from "../../../../src/worker/tools/mcp/failures.js";
import { secretsOf, settingsOf } from "../../../../src/worker/tools/mcp/settings.js";

test.each([
  [`npx  -y server "my notes" 'a "b"' c\\ d ""`, ["npx", "-y", "server", "my notes", 'a "b"', "c d", ""]],
  [
    String.raw`C:\bin\s.exe --name="a \"b\"" $HOME * "|"`,
    ["C:\\bin\\s.exe", '--name=a "b"', "$HOME", "*", "|"],
  ],
])("%s is split into words, and nothing is expanded", (line, words) => {
  expect(splitWords(line)).toEqual(words);
});

test.each([
  ['server "notes', 'Close its " quote'],
  ["server | tee log", "No shell reads it"],
  ["  ", "Give a command"],
])("%j is refused", (line, problem) => {
  expect(() => splitWords(line)).toThrow(problem);
});

test("ERRAND_MCP gives way to --mcp, and other servers are other tools", () => {
  vi.stubEnv("ERRAND_MCP", "http://127.0.0.1:1/mcp");
  const parse = (...args: string[]) =>
    withFlags(new Command(), agentFlags()).parse(args, { from: "user" }).opts<AgentFlags>();
  expect(parse().mcp).toEqual(["http://127.0.0.1:1/mcp"]);
  expect(parse("--mcp", "a b", "--mcp", "c").mcp).toEqual([["a", "b"], ["c"]]);
  expect(toolSource(parse("--mcp", "a b"))).not.toBe(toolSource(parse("--mcp", "a c")));
  vi.unstubAllEnvs();
});

test("secrets are found under any name and in arguments, and ordinary values are spared", () => {
  const env = {
    DB_PIN: "4821",
    ODD: "k3J9x0Qp2m",
    MODE: "production",
    USE_AUTH: "true",
    API: "https://api.test/v1",
  };
  const args = ["--token", "abc123", "--api-key=def456", "redis://:ghi789@cache", "--port", "8080"];
  const secrets = secretsOf(settingsOf({ command: "server", env, args }));
  expect(secrets.clean("4821 k3J9x0Qp2m abc123 def456 ghi789")).toBe(Array(5).fill("[redacted]").join(" "));
  const ordinary = "production true https://api.test/v1/users 8080";
  expect(secrets.clean(ordinary)).toBe(ordinary);
});

test("any value is shortened to fit", () => {
  const large = fc.oneof(
    fc.jsonValue(),
    fc.string({ size: "large" }),
    fc.dictionary(fc.string(), fc.string(), { size: "medium" }),
  );
  fc.assert(
    fc.property(
      large,
      (value) => void expect(JSON.stringify(shorten(value, 300)).length).toBeLessThanOrEqual(300),
    ),
  );
});

test("a long list of tools loses its schemas and then its end, and says so", () => {
  const tools = Array.from({ length: 500 }, (_, index) => ({
    ...{ name: `tool_${index}`, description: "Does a thing", effect: "read" as const, needsApproval: false },
    ...{ inputSchema: { type: "object" }, examples: [], pools: [] },
  }));
  const list = toolListOf(tools, []);
  expect(JSON.stringify(list).length).toBeLessThan(25_000);
  expect(list.note).toContain(`${list.tools.length} of 500 tools`);
  expect(toolListOf(tools, [], "tool_49").tools).toMatchObject([
    { name: "tool_49", inputSchema: { type: "object" } },
  ]);
});

// The first five are as the official SDKs for Python and TypeScript word them.
test.each([
  ["Error executing tool pay: 1 validation error for payArguments\norder.id", "invalid_input"],
  ["MCP error -32602: Input validation error: Invalid arguments for tool pay: id", "invalid_input"],
  ["Error executing tool pay: 1 validation error for payOutput\nresult", "outcome_unknown"],
  ["Error executing tool pay: 1 validation error for Receipt\nid", "internal"],
  ["MCP error -32602: Output validation error: Invalid structured content for tool pay", "outcome_unknown"],
  ["The card was charged, but the mail server said: invalid arguments", "internal"],
])("a write that reports %j is %s", (message, code) => {
  expect(failureOfTool(message, "write").code).toBe(code);
});

test("a change whose result its server's SDK refuses as invalid params does not go back to the model", () => {
  const error = new ProtocolError(ProtocolErrorCode.InvalidParams, "Invalid tools/call result: content");
  const effects = ["write", "idempotent"] as const;
  expect(effects.map((effect) => failureOfCall(error, effect, error.message).code)).toEqual([
    "outcome_unknown",
    "internal",
  ]);
});
