import {
  type FetchLike,
  isJSONRPCRequest,
  StreamableHTTPClientTransport,
} from "@modelcontextprotocol/client";
import { Agent, fetch, type RequestInit } from "undici";
import { markInJson, unmarkInJson, withoutMarks } from "../../../shared/exact-json.js";
import { lineRewriter } from "../../../shared/json.js";
import { within } from "../../../shared/shutdown.js";
import { failedReply } from "./failures.js";
import type { UrlSettings } from "./settings.js";

const CLOSE_WAIT_MS = 500;

/** The SDK's transport with a limit on replies, every digit of long numbers, and an end to requests whose reply breaks off. */
export class HttpTransport extends StreamableHTTPClientTransport {
  readonly #agent: Agent;
  readonly #limit: { excess?: string };

  constructor({ url, headers, maxBytes }: UrlSettings) {
    // A server may close an idle connection just as it is reused, and that would leave a write in doubt.
    const agent = new Agent({ headersTimeout: 0, bodyTimeout: 0, pipelining: 0 });
    const limit: { excess?: string } = {};
    const boundedFetch: FetchLike = async (address, init) => {
      const response = await fetch(address, {
        ...(init as RequestInit),
        // The protocol copies some arguments into headers.
        headers: [...new Headers(init?.headers)].map(([name, value]) => [name, withoutMarks(value)]),
        ...(typeof init?.body === "string" && { body: unmarkInJson(init.body) }),
        dispatcher: agent,
      });
      const isEvents = /^text\/event-stream/i.test(response.headers.get("content-type") ?? "");
      const rewrite = lineRewriter((line) =>
        response.ok && (!isEvents || line.startsWith("data:")) ? markInJson(line) : line,
      );
      let receivedBytes = 0;
      const counter = new TransformStream<Uint8Array, Uint8Array>({
        transform(chunk, controller) {
          receivedBytes += chunk.length;
          if (receivedBytes <= maxBytes) return controller.enqueue(rewrite(chunk));
          limit.excess = `its reply is larger than the maxBytes of ${maxBytes}`;
          controller.error(new Error(limit.excess));
        },
        flush: (controller) => controller.enqueue(rewrite()),
      });
      const { status, statusText } = response;
      return new Response(response.body?.pipeThrough(counter), {
        status,
        statusText,
        headers: [...response.headers],
      });
    };
    super(new URL(url), { requestInit: { headers }, fetch: boundedFetch });
    this.#agent = agent;
    this.#limit = limit;
  }

  override send(...[message, options]: Parameters<StreamableHTTPClientTransport["send"]>): Promise<void> {
    if (!isJSONRPCRequest(message)) return super.send(message, options);
    // The SDK ignores this for a request that has had its reply.
    const onRequestStreamEnd = () => {
      const reason = this.#limit.excess ?? "its reply broke off";
      this.#limit.excess = undefined;
      this.onmessage?.(failedReply(message.id, reason));
    };
    return super.send(message, { ...options, onRequestStreamEnd });
  }

  override async close(): Promise<void> {
    await within(CLOSE_WAIT_MS, this.terminateSession());
    await super.close();
    await this.#agent.destroy();
  }
}
