import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Bench } from "../bench.js";
import { errand } from "../contestants/errand.js";
import { llamaServer, type PeerOptions, type PeerSettings } from "../contestants/llama-server.js";
import { bestSettings, describeSettings, FIRST_SETTINGS } from "../contestants/peer-trial.js";
import { plainWay } from "../contestants/plain.js";
import { callsRatio, rightPerSecondRatio, speedOf } from "../report/figure.js";
import { type Suite, type SuiteCase, sample } from "../sets/suite.js";

const FEW_EXAMPLES = 3;

/** errand against llama-server and the plain way. Each ratio is of passes over the same cases, run back to back. */
export async function race(bench: Bench, suites: Suite[]): Promise<void> {
  const { options } = bench;
  const slotFolder = mkdtempSync(join(tmpdir(), "errand-peer-"));
  process.once("exit", () => rmSync(slotFolder, { recursive: true }));
  const peer = options.parts.includes("peer") &&
    options.peer && { ...options, peer: options.peer, slotFolder };
  // The BFCL sets share the settings that are best for the simple one, as errand has one set of settings.
  let bfclSettings = FIRST_SETTINGS;

  for (const suite of suites) {
    const hasPlain = suite.name === "simple" && options.parts.includes("plain");
    if (!peer && !hasPlain) continue;
    if (peer && suite.name === "simple") bfclSettings = await tune(bench, peer, suite);
    const settings = peer && suite.name === "snips" ? await tune(bench, peer, suite) : bfclSettings;

    const cases = sample(sample(suite.cases, options.limit), options.peerLimit);
    const name = `llama-server (${describeSettings(settings, hasExamples(suite))})`;
    const theirs = peer && (await bench.run(name, llamaServer(peer, settings), suite, cases));
    const ours = await bench.run("errand", errand(options), suite, cases);
    if (peer && theirs && suite.name === "snips") {
      bench.record("snipsPeer", callsRatio(ours, theirs));
      // errand chooses among the examples, where the peer pays for all of them at every token.
      const brief = { ...suite, warmUp: suite.warmUp.map(withFewExamples) };
      const label = `llama-server with ${FEW_EXAMPLES} examples a tool`;
      const lighter = await bench.run(label, llamaServer(peer, settings), brief, cases.map(withFewExamples));
      bench.record("snipsLightPeer", callsRatio(ours, lighter));
    }
    if (theirs && suite.name === "simple") bench.record("simplePeer", rightPerSecondRatio(ours, theirs));
    if (hasPlain) {
      const plain = await bench.run("the plain way", plainWay(options), suite, cases);
      bench.record("simplePlain", rightPerSecondRatio(ours, plain));
    }
  }
}

function tune(bench: Bench, peer: PeerOptions, suite: Suite): Promise<PeerSettings> {
  const { trialLimit, limit = trialLimit } = bench.options;
  const cases = sample(suite.trial, Math.min(trialLimit, limit));
  // The first case of a warm-up is enough to fill llama-server's cache.
  const brief = { ...suite, warmUp: suite.warmUp.slice(0, 1) };
  const attempt = async (settings: PeerSettings) => {
    const name = `trial of llama-server (${describeSettings(settings, hasExamples(suite))})`;
    return speedOf(await bench.run(name, llamaServer(peer, settings), brief, cases));
  };
  return bestSettings(
    attempt,
    suite.name === "snips" ? "callsPerSecond" : "rightPerSecond",
    hasExamples(suite),
  );
}

function hasExamples({ cases }: Suite): boolean {
  return cases.some(({ tools }) => tools.some(({ examples }) => examples?.length));
}

function withFewExamples(asked: SuiteCase): SuiteCase {
  const tools = asked.tools.map((tool) => ({
    ...tool,
    examples: tool.examples?.slice(0, FEW_EXAMPLES) ?? [],
  }));
  return { ...asked, tools };
}
