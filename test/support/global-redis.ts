import type { TestProject } from "vitest/node";
import { hasEngine } from "./container-engine.js";
import { RedisServer } from "./redis-server.js";

declare module "vitest" {
  interface ProvidedContext {
    redisUrl: string;
  }
}

/** One Redis for the tests that do not harm it: in a container where an engine answers, else a private one. */
export default async function setup(project: TestProject): Promise<() => Promise<unknown>> {
  if (hasEngine()) {
    const { GenericContainer } = await import("testcontainers");
    const container = await new GenericContainer("redis:7-alpine").withExposedPorts(6379).start();
    project.provide("redisUrl", `redis://${container.getHost()}:${container.getMappedPort(6379)}`);
    return () => container.stop();
  }
  const server = await RedisServer.start();
  project.provide("redisUrl", server.url);
  return () => server.stop();
}
