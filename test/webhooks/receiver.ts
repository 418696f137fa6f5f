import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { expect } from "vitest";
import type { WebhookEvent } from "../../src/index.js";
import type { Site } from "../support/site.js";

export const SECRET = `whsec_${Buffer.from("a secret that only these tests use").toString("base64")}`;

export interface Received extends WebhookEvent {
  id: string;
  path: string;
  bytes: number;
}

/** `count` includes this request. Without an end, the request hangs. */
type Respond = (response: ServerResponse, count: number) => unknown;

/** A server on loopback that keeps each webhook, and fails the test on one that is not signed with the secret. */
export async function startReceiver(site: Site, respond: Respond = (response) => response.end("thanks")) {
  const received: Received[] = [];
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const event = new Webhook(SECRET).verify(body, request.headers as Record<string, string>) as WebhookEvent;
    const id = String(request.headers["webhook-id"]);
    received.push({ ...event, id, path: request.url ?? "", bytes: Buffer.byteLength(body) });
    respond(response, received.length);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  site.shutdown.add(() => server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    origin,
    received,
    webhook: `${origin}/hook?token=hush`,
    webhooks: { secret: SECRET, allowedOrigins: [origin] },
    /** Resolves with all that came, once no delivery is left. */
    async all(): Promise<Received[]> {
      await expect.poll(() => site.redis("KEYS", "{errand}:deliver*")).toEqual([]);
      return received.toSorted((left, right) => left.timestamp.localeCompare(right.timestamp));
    },
  };
}
