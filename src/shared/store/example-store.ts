import type { Connection } from "../redis/connection.js";
import type { ExampleFilter, LearnedExample } from "../run/learned-example.js";
import { DEFAULT_TENANT } from "../run/request.js";
import { forgetExamples, readExamples } from "./lua/examples.js";
import { Scripts } from "./scripts.js";

export interface ExampleSet {
  version: string;
  /** Newest first. */
  examples: LearnedExample[];
}

/** Each tenant's learned examples. A worker adds one in the same write as it ends the run that taught it. */
export class ExampleStore {
  readonly #scripts: Scripts<"readExamples" | "forgetExamples">;

  constructor(connection: Connection) {
    this.#scripts = new Scripts(connection, { readExamples, forgetExamples });
  }

  /** Gives nothing while `knownVersion` is the present one. */
  async readIfChanged(tenant: string, knownVersion = ""): Promise<ExampleSet | undefined> {
    const { outcome, value } = await this.#scripts.run<[string, string[]]>("readExamples", [
      tenant,
      knownVersion,
    ]);
    if (outcome === "unchanged") return undefined;
    const [version, stored] = value;
    const examples = stored.filter((text) => text !== version).map(decodeExample);
    return {
      version,
      examples: examples.sort((left, right) => right.learnedAt.localeCompare(left.learnedAt)),
    };
  }

  async list({ tenant = DEFAULT_TENANT, tool, id }: ExampleFilter): Promise<LearnedExample[]> {
    const { examples = [] } = (await this.readIfChanged(tenant)) ?? {};
    return examples.filter(
      (example) => (tool ?? example.tool) === example.tool && (id ?? example.id) === example.id,
    );
  }

  async forget({ tenant = DEFAULT_TENANT, tool = "", id = "" }: ExampleFilter): Promise<number> {
    return (await this.#scripts.run<number>("forgetExamples", [tenant, tool, id])).value;
  }
}

function decodeExample(stored: string): LearnedExample {
  const learnedAt = new Date(Number.parseInt(stored, 10)).toISOString();
  return { ...JSON.parse(stored.slice(stored.indexOf("{"))), learnedAt };
}
