import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { listen } from "../../../support/loopback.js";

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  body: Record<string, unknown>;
}
export type Answer = (response: ServerResponse, request: Received) => void;

/** An OpenAI-style server on loopback, which ends with the test. */
export async function chatServer(answer: Answer) {
  const requests: Received[] = [];
  const { url, close } = await listen(async (request, response) => {
    const body = JSON.parse((await text(request)) || "{}");
    const received = { path: request.url ?? "", headers: request.headers, body };
    requests.push(received);
    answer(response, received);
  });
  return { url: `${url}/v1`, requests, close };
}

export function json(body: unknown, status = 200, headers: Record<string, string> = {}): Answer {
  return (response) =>
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
}

export function says(content: unknown, choice: object = {}): Answer {
  return json({ choices: [{ message: { content }, finish_reason: "stop", ...choice }] });
}

/** A token alone is certain. In an object of probabilities, the first is the one written. */
export function scores(...steps: (string | Record<string, number>)[]): Answer {
  const content = steps.map((step) => {
    const entries = Object.entries(typeof step === "string" ? { [step]: 1 } : step);
    const all = entries.map(([token, probability]) => ({ token, logprob: Math.log(probability) }));
    return { ...all[0], top_logprobs: all };
  });
  return says(content.map(({ token }) => token).join(""), { logprobs: { content } });
}

export const delta = (content: unknown) => ({ choices: [{ delta: { content } }] });
export const finish = (reason = "stop") => ({ choices: [{ delta: {}, finish_reason: reason }] });

/** Each byte goes in a chunk of its own. */
export function streams(
  events: object[],
  end = (response: ServerResponse): unknown => response.end(),
): Answer {
  return (response) => {
    response.writeHead(200, { "content-type": "text/event-stream" });
    const bytes = Buffer.from(events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join(""));
    for (const byte of bytes) response.write(Buffer.of(byte));
    response.write(": the end\n\n", () => end(response));
  };
}
