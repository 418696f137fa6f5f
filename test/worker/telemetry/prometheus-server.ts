import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "yaml";
import { ROOT } from "../../support/errand-process.js";
import { freePort } from "../../support/redis-server.js";
import type { Site } from "../../support/site.js";

export const PROMETHEUS_DIRECTORY = `${ROOT}grafana/prometheus`;

export interface Sample {
  labels: Record<string, string>;
  value: number;
}

export interface Prometheus {
  get<Data>(path: string, parameters?: Record<string, string>): Promise<Data>;
  query(expression: string): Promise<Sample[]>;
}

/** Prometheus on loopback with the shipped config, but in a hurry and with each job's address from `targets`. */
export async function startPrometheus(site: Site, targets: Record<string, string>): Promise<Prometheus> {
  const shipped = parse(readFileSync(`${PROMETHEUS_DIRECTORY}/prometheus.yml`, "utf8"));
  const config = {
    global: { scrape_interval: "1s", evaluation_interval: "1s" },
    rule_files: shipped.rule_files.map((file: string) => join(PROMETHEUS_DIRECTORY, file)),
    scrape_configs: shipped.scrape_configs.map(({ job_name }: { job_name: string }) => ({
      job_name,
      static_configs: [{ targets: [targets[job_name]] }],
    })),
  };
  writeFileSync(join(site.directory, "prometheus.yml"), stringify(config));

  const address = `127.0.0.1:${await freePort()}`;
  const child = spawn(
    "prometheus",
    ["--config.file=prometheus.yml", "--storage.tsdb.path=prometheus", `--web.listen-address=${address}`],
    {
      cwd: site.directory,
    },
  );
  site.shutdown.add(async () => child.kill("SIGKILL") && (await once(child, "exit")));
  let log = "";
  await new Promise<void>((resolve, reject) => {
    child.stderr.on("data", (chunk) => {
      log += chunk;
      if (log.includes("Server is ready to receive web requests")) resolve();
    });
    child.on("error", reject).on("exit", () => reject(new Error(`Prometheus ended:\n${log}`)));
  });

  async function get<Data>(path: string, parameters: Record<string, string> = {}): Promise<Data> {
    const response = await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    const { data, error } = (await response.json()) as { data: Data; error?: string };
    if (error) throw new Error(`Prometheus refused ${JSON.stringify(parameters)}: ${error}`);
    return data;
  }

  return {
    get,
    async query(query) {
      type Vector = { result: { metric: Record<string, string>; value: [number, string] }[] };
      const { result } = await get<Vector>("query", { query });
      return result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
    },
  };
}
