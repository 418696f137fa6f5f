import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../../support/errand-process.js";
import { Site } from "../../support/site.js";
import { spyTool } from "../../support/spy-tool.js";
import { PROMETHEUS_DIRECTORY, type Prometheus, startPrometheus } from "./prometheus-server.js";

interface Panel {
  title: string;
  datasource: { uid: string };
  targets: { expr: string; legendFormat?: string }[];
}

interface Dashboard {
  uid: string;
  panels: Panel[];
  templating: { list: { name: string; query: string; allValue: string }[] };
}

const CONFIG = fileURLToPath(new URL("prometheus.config.ts", import.meta.url));
const read = (path: string) => readFileSync(`${ROOT}${path}`, "utf8");
const docs = read("docs/operations/monitoring.md");
const dashboards: Dashboard[] = readdirSync(`${ROOT}grafana/dashboards`).map((file) =>
  JSON.parse(read(`grafana/dashboards/${file}`)),
);
const rules: { alert: string; expr: string }[] = parse(read("grafana/prometheus/alerts.yml")).groups[0].rules;
const metricsIn = (text: string) => new Set(text.match(/\berrand_\w+/g));

const isInstalled = ["prometheus", "promtool"].every((program) => !spawnSync(program, ["--version"]).error);
beforeEach(({ skip }) => {
  if (!isInstalled && process.env.CI) throw new Error("CI needs prometheus and promtool on the PATH.");
  skip(!isInstalled, "prometheus or promtool is not installed");
});

function promtool(args: string[], input?: string) {
  const { status, stdout, stderr } = spawnSync("promtool", args, {
    cwd: PROMETHEUS_DIRECTORY,
    input,
    encoding: "utf8",
  });
  return { status, problems: status === 0 ? "" : stdout + stderr };
}
const PASSED = { status: 0, problems: "" };

/** A query as Grafana sends it, with each variable at "All" unless it is chosen. */
function interpolate(
  { templating }: Dashboard,
  expression: string,
  chosen: Record<string, string> = {},
): string {
  const all = Object.fromEntries(templating.list.map(({ name, allValue }) => [name, allValue]));
  const values: Record<string, string> = { __range: "1h", __rate_interval: "5m", ...all, ...chosen };
  return expression.replace(/\$(\w+)/g, (text, name) => values[name] ?? text);
}

describe("the files", () => {
  test("promtool accepts the config and the rules", () => {
    expect(promtool(["check", "config", "prometheus.yml"])).toEqual(PASSED);
    expect(promtool(["check", "rules", "--lint-fatal", "alerts.yml"])).toEqual(PASSED);
  });

  test("each alert passes a unit test in which it fires and one in which it does not", () => {
    expect(promtool(["test", "rules", "alerts.test.yml"])).toEqual(PASSED);
    const tests: { alert_rule_test: { alertname: string; exp_alerts: unknown[] }[] }[] = parse(
      read("grafana/prometheus/alerts.test.yml"),
    ).tests;
    for (const { alert } of rules) {
      const cases = tests
        .flatMap((each) => each.alert_rule_test)
        .filter(({ alertname }) => alertname === alert);
      expect(new Set(cases.map((each) => each.exp_alerts.length > 0)), alert).toEqual(new Set([true, false]));
      expect(docs).toContain(`\`${alert}\``);
    }
  });

  test("every panel uses the provisioned data source, whose interval is the scrape interval", () => {
    const [source] = parse(read("grafana/provisioning/datasources/prometheus.yml")).datasources;
    const used = dashboards.flatMap(({ panels }) => panels.map(({ datasource }) => datasource.uid));
    expect(new Set(used)).toEqual(new Set([source.uid]));
    expect(source.jsonData.timeInterval).toBe(
      parse(read("grafana/prometheus/prometheus.yml")).global.scrape_interval,
    );
  });
});

describe("Prometheus, scraping an API and a worker under mixed load", () => {
  let site: Site | undefined;
  let prometheus: Prometheus;
  let targets: Record<string, string>;

  const until = (expression: string) =>
    vi.waitUntil(async () => (await prometheus.query(expression)).length > 0, {
      timeout: 40_000,
      interval: 200,
    });
  const scrape = async (job: string) => (await fetch(`http://${targets[job]}/metrics`)).text();

  async function applyLoad(place: Site): Promise<void> {
    const { client } = place;
    const ask = (tool: string, id: unknown = 1) =>
      client.enqueue({ query: JSON.stringify({ tool, input: { id } }) });
    const settle = async (tool: string, id?: unknown) => client.wait((await ask(tool, id)).id);

    await Promise.all([1, 2, 3, "needs a repair", -1].map((id) => settle("lookup", id)));
    await settle("flaky");
    const [approved] = await Promise.all([settle("refund"), settle("refund")]);
    await client.decide(approved.id, { decision: "approve" });
    await client.wait(approved.id);
    await client.mark(approved.id, { verdict: "right" });
    const { id } = await ask("down");
    for await (const event of client.stream(id)) if (event.type === "deferred") break;
    // A pool that was scaled to zero.
    await (await place.worker({ tools: [spyTool("echo")], pool: "unstaffed" })).close();
    for (let count = 0; count < 3; count++)
      await client.enqueue({ query: "anyone there?", pool: "unstaffed" });
  }

  beforeAll(async () => {
    if (!isInstalled) return;
    site = new Site();
    await site.redis("FLUSHDB");
    const [api, worker] = await Promise.all([
      site.spawn(["serve", "--port", "0"]).logged("API ready"),
      site.spawn(["worker", "--config", CONFIG, "--metrics-port", "0"]).logged("worker ready"),
    ]);
    targets = {
      "errand-api": new URL(`${api.url}`).host,
      "errand-worker": `127.0.0.1:${worker.metricsPort}`,
    };
    prometheus = await startPrometheus(site, targets);

    // A rate counts only what happens after the first scrape.
    await until("sum(up) == 2");
    await applyLoad(site);
    await until(`count(timestamp(errand_redis_up) > ${Date.now() / 1000}) == 2`);
  });

  afterAll(() => site?.shutdown.run());

  /** A panel's figures, by the value of one label. */
  async function shown(uid: string, title: string, label = "", chosen: Record<string, string> = {}) {
    const dashboard = dashboards.find((each) => each.uid === uid);
    const expression = dashboard?.panels.find((panel) => panel.title === title)?.targets[0]?.expr;
    if (!dashboard || !expression) throw new Error(`${uid} has no panel "${title}".`);
    const samples = await prometheus.query(interpolate(dashboard, expression, chosen));
    return Object.fromEntries(samples.map(({ labels, value }) => [labels[label] ?? "value", value]));
  }

  test.for(dashboards)(
    "every query of $uid returns numbers, with the labels of its legend",
    async (dashboard) => {
      for (const { title, targets } of dashboard.panels) {
        for (const { expr, legendFormat = "" } of targets) {
          const samples = await prometheus.query(interpolate(dashboard, expr));
          expect.soft(samples, title).not.toEqual([]);
          expect
            .soft(
              samples.filter(({ value }) => !Number.isFinite(value)),
              title,
            )
            .toEqual([]);
          for (const [, label = ""] of legendFormat.matchAll(/{{(\w+)}}/g))
            expect
              .soft(
                samples.filter(({ labels }) => !labels[label]),
                title,
              )
              .toEqual([]);
        }
      }
      for (const { name, query } of dashboard.templating.list) {
        const [, metric = "", label] = /^label_values\((\w+), (\w+)\)$/.exec(query) ?? [];
        expect
          .soft(await prometheus.get(`label/${label}/values`, { "match[]": metric }), name)
          .not.toEqual([]);
      }
    },
  );

  test.for(["Success rate", "Success rate over time"])("%s equals what the tools did", async (title) => {
    expect(await shown("errand-tools", title, "tool")).toEqual({
      lookup: expect.closeTo(4 / 5, 9),
      flaky: expect.closeTo(1 / 3, 9),
      refund: 1,
      down: 0,
    });
    expect(Object.keys(await shown("errand-tools", title, "tool", { tool: "flaky" }))).toEqual(["flaky"]);
  });

  test("the queue's figures are counted once, though two processes report them", async () => {
    expect(await shown("errand-overview", "Workers")).toEqual({ value: 1 });
    expect(await shown("errand-overview", "Dead letters")).toEqual({ value: 1 });
    expect(await shown("errand-overview", "Awaiting review")).toEqual({ value: 1 });
    expect(await shown("errand-overview", "Runs in line", "pool")).toEqual({ default: 0, unstaffed: 3 });
  });

  test("the first failure, review, repair and open breaker each show", async () => {
    const above0 = async (...panel: Parameters<typeof shown>) =>
      Object.entries(await shown(...panel))
        .flatMap(([name, value]) => (value > 0 ? [name] : []))
        .sort();
    expect(await shown("errand-overview", "Runs that succeeded")).toEqual({
      value: expect.closeTo(6 / 7, 9),
    });
    expect(await above0("errand-overview", "Dead letters by code", "code")).toEqual(["permission"]);
    expect(await above0("errand-overview", "Reviews by reason", "reason")).toEqual(["approval"]);
    expect(await above0("errand-tools", "Repairs", "tool")).toEqual(["lookup"]);
    expect(await above0("errand-tools", "Retries", "tool")).toEqual(["down", "flaky"]);
    expect(await above0("errand-tools", "Breakers", "tool")).toEqual(["down"]);
    expect(await shown("errand-workers", "Prompt from cache")).toEqual({ value: expect.closeTo(0.75, 9) });
  });

  test("the documented query to autoscale on counts a pool's work, with or without workers", async () => {
    const query = /```promql\n(.*?)```/s.exec(docs)?.[1] ?? "";
    expect(await prometheus.query(query)).toMatchObject([{ value: 0 }]);
    expect(await prometheus.query(query.replaceAll('"default"', '"unstaffed"'))).toMatchObject([
      { value: 3 },
    ]);
  });

  test("the alerts see the open breaker, the dead letter, the review and the pool without workers", async () => {
    const active = async () =>
      (await prometheus.query("ALERTS")).map(({ labels }) => labels.alertname).sort();
    await expect
      .poll(active, { interval: 200 })
      .toEqual([
        "ErrandBreakerIsOpen",
        "ErrandNewDeadLetters",
        "ErrandPoolHasNoWorker",
        "ErrandReviewsAreWaiting",
      ]);
  });

  test("the docs list exactly the metrics that exist, and the alerts use no other", async () => {
    const types = (await scrape("errand-api")).concat(await scrape("errand-worker")).match(/^# TYPE .*/gm);
    const existing = metricsIn(`${types}`);
    expect(metricsIn(docs)).toEqual(existing);
    expect([...existing]).toEqual(
      expect.arrayContaining([...metricsIn(rules.map(({ expr }) => expr).join(" "))]),
    );
  });

  test.for(["errand-api", "errand-worker"])("promtool passes the metrics of %s", async (job) => {
    const metrics = await scrape(job);
    expect(metrics).toContain("errand_redis_up 1");
    expect(promtool(["check", "metrics"], metrics)).toEqual(PASSED);
  });
});
