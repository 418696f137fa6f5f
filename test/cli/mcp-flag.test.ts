import { Command } from "commander";
import { expect, test, vi } from "vitest";
import { type AgentFlags, agentFlags, splitWords, withFlags } from "../../src/cli/flags.js";
import { toolSource } from "../../src/cli/tool-flags.js";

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
