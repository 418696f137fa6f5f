import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createServer } from "node:tls";
import { expect } from "vitest";
import { parseRedisUrl } from "../../src/shared/redis/address.js";
import { queryFor } from "../support/ledger.js";
import { freePort, type RedisServer } from "../support/redis-server.js";
import { type Site, test } from "../support/site.js";

/** Takes a run through a retry, a review, a dead letter and a replay. */
async function expectEveryPathToWork({ client }: Site, key: string): Promise<void> {
  const request = { ...queryFor("guarded", { key, failsUntilAttempt: 3 }), attempts: 2 };
  const { id } = await client.wait((await client.enqueue(request, { idempotencyKey: key })).id);
  await client.decide(id, { decision: "approve" });
  expect((await client.wait(id)).status).toBe("failed");
  expect(await client.replayAll({ tool: "guarded" })).toBe(1);
  expect(await client.wait(id)).toMatchObject({ status: "succeeded", output: { key } });
}

function writeCertificate({ directory }: Site, name: string): { cert: string; key: string } {
  const [cert, key] = [join(directory, "cert.pem"), join(directory, "key.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=errand-test";
  const files = ["-keyout", key, "-out", cert];
  execFileSync("openssl", [...request.split(" "), "-addext", `subjectAltName=${name}`, ...files], {
    stdio: "ignore",
  });
  return { cert, key };
}

test("TLS with a user and a password works, and a wrong password or an unknown authority is named", async ({
  site,
}) => {
  const { cert, key } = writeCertificate(site, "IP:127.0.0.1");
  const port = await freePort();
  await site.ownRedis([
    `tls-port ${port}`,
    `tls-cert-file ${cert}`,
    `tls-key-file ${key}`,
    `tls-ca-cert-file ${cert}`,
    "user default off",
    "user errand on >p@ss/word ~{errand}* &{errand}* +@all -config",
  ]);
  const urlWith = (password: string, query: string) =>
    `rediss://errand:${encodeURIComponent(password)}@127.0.0.1:${port}?${query}`;
  site.url = urlWith("p@ss/word", `ca=${cert}&cert=${cert}&key=${key}`);
  await site.workerProcess();
  await expectEveryPathToWork(site, "tls");

  const failure = (redis: string) =>
    site
      .newClient({ redis })
      .counts()
      .catch((error) => error.message);
  const [wrong, untrusted] = await Promise.all([
    failure(urlWith("not-the-one", `ca=${cert}&cert=${cert}&key=${key}`)),
    failure(urlWith("p@ss/word", `cert=${cert}&key=${key}`)),
  ]);
  expect(wrong).toContain("check the user and password");
  expect(wrong).not.toContain("not-the-one");
  expect(untrusted).toContain("certificate");
});

test.for(["rediss", "rediss+cluster"])(
  "%s:// reaches a Redis behind a proxy that routes by the server's name",
  async (scheme, { site }) => {
    const isCluster = scheme.endsWith("cluster");
    const { cert, key } = writeCertificate(site, "DNS:localhost");
    const redis = await site.ownRedis(
      isCluster ? ["cluster-enabled yes", `cluster-port ${await freePort()}`] : [],
    );
    const names = new Set<unknown>();
    const startProxy = async () => {
      const proxy = createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (socket) => {
        names.add(socket.servername);
        if (socket.servername) pipeline(socket, connect(redis.port, "127.0.0.1"), socket, () => {});
        else socket.destroy();
      });
      await once(proxy.listen(0, "127.0.0.1"), "listening");
      site.shutdown.add(() => void proxy.close());
      return (proxy.address() as AddressInfo).port;
    };
    if (isCluster) {
      // The node that it announces is not the one in the URL.
      await redis.command("CONFIG", "SET", "cluster-announce-port", await startProxy());
      await redis.command("CONFIG", "SET", "cluster-announce-hostname", "localhost");
      await redis.command("CONFIG", "SET", "cluster-preferred-endpoint-type", "hostname");
      await redis.command("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
      await expect.poll(() => redis.command("CLUSTER", "INFO")).toContain("cluster_state:ok");
    }

    site.url = `${scheme}://localhost:${await startProxy()}?ca=${cert}`;
    const { id } = await site.client.enqueue({ query: "Hello" });
    await site.worker({ tools: [] });
    expect((await site.client.wait(id)).status).toBe("succeeded");
    expect([...names]).toEqual(["localhost"]);
  },
);

test("runs go through a three-node Cluster", async ({ site }) => {
  const nodes: RedisServer[] = [];
  const busPorts: number[] = [];
  for (const [first, last] of [
    [0, 5460],
    [5461, 10922],
    [10923, 16383],
  ] as const) {
    busPorts.push(await freePort());
    const node = await site.ownRedis(["cluster-enabled yes", `cluster-port ${busPorts.at(-1)}`]);
    await node.command("CLUSTER", "ADDSLOTSRANGE", first, last);
    if (nodes[0]) await node.command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, busPorts[0] ?? 0);
    nodes.push(node);
  }
  for (const node of nodes)
    await expect.poll(() => node.command("CLUSTER", "INFO")).toContain("cluster_state:ok");

  site.url = `redis+cluster://${nodes.map(({ port }) => `127.0.0.1:${port}`).join(",")}`;
  const doomed = await site.workerProcess();
  await expectEveryPathToWork(site, "cluster");

  const { id } = await site.client.enqueue(queryFor("read", { key: "crash", gate: "go" }));
  await expect.poll(() => site.ledger.lines("started", "crash").length).toBe(1);
  await doomed.stop("SIGKILL");
  site.ledger.open("go");
  const heir = await site.workerProcess();
  expect((await site.client.wait(id)).output).toMatchObject({ pid: heir.pid });
  expect((await heir.stop()).code).toBe(0);
});

test("runs survive a Sentinel failover, and a write under way is not repeated", async ({ site }) => {
  const { ledger } = site;
  const primary = await site.ownRedis(["repl-diskless-sync-delay 0"]);
  const replica = await site.ownRedis([`replicaof 127.0.0.1 ${primary.port}`]);
  await expect.poll(() => replica.command("INFO", "replication")).toContain("master_link_status:up");
  const sentinel = await site.ownRedis(
    [
      `sentinel monitor main 127.0.0.1 ${primary.port} 1`,
      "sentinel down-after-milliseconds main 1500",
      "sentinel failover-timeout main 3000",
    ],
    ["--sentinel"],
  );
  await expect
    .poll(async () => String(await sentinel.command("SENTINEL", "REPLICAS", "main")))
    .toContain("master-link-status,ok");

  site.url = `redis+sentinel://127.0.0.1:${sentinel.port}/main`;
  const worker = await site.workerProcess({ concurrency: 1 });
  const runs = await site.client.enqueueMany(
    ["a", "b", "c"].map((key) => queryFor("write", { key, gate: "go" })),
  );
  await expect.poll(() => ledger.lines("started").length).toBe(1);
  await expect.poll(() => replica.command("HGET", `{errand}:run:${runs[0]?.id}`, "last")).toBe("executing");

  await primary.kill();
  ledger.open("go");
  await worker.logged("Redis is up again");
  expect(await replica.command("INFO", "replication")).toContain("role:master");
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 3 });
  expect(ledger.lines("started").map(({ key }) => key)).toEqual(["a", "b", "c"]);
  await expectEveryPathToWork(site, "after");
});

test("with `replicas`, a write starts only once a replica knows of it, while reads go on", async ({
  site,
}) => {
  const { ledger } = site;
  const replica = await site.ownRedis();
  const primary = await site.ownRedis(["repl-diskless-sync-delay 0"]);
  await site.workerProcess({ replicas: 1, concurrency: 1 });
  const { id } = await site.client.enqueue(queryFor("write", { key: "write" }));
  await expect.poll(async () => (await site.client.get(id)).waiting?.code).toBe("no_replica");
  await site.finish(queryFor("read", { key: "read" }));
  expect(ledger.lines("started")).toMatchObject([{ key: "read" }]);

  await replica.command("REPLICAOF", "127.0.0.1", primary.port);
  expect(await site.client.wait(id)).toMatchObject({ status: "succeeded", attempts: 1 });
});

test("a Cluster's URL is refused with a database that it would not use", () => {
  expect(() => parseRedisUrl("redis+cluster://127.0.0.1:7000/3")).toThrow("only database 0");
  expect(parseRedisUrl("redis+cluster://127.0.0.1:7000/0").topology).toBe("cluster");
});
