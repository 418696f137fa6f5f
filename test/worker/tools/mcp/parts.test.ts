import { ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/client";
import { expect, test } from "vitest";
import { failureOfCall, failureOfTool } from "../../../../src/worker/tools/mcp/failures.js";
import { secretsOf, settingsOf } from "../../../../src/worker/tools/mcp/settings.js";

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
