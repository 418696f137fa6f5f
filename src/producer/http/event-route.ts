import { once } from "node:events";
import { z } from "zod";
import { streamEventSchema } from "../../shared/run/event.js";
import { isFinal } from "../../shared/run.js";
import { openEventStream } from "./event-stream.js";
import { type App, idParameter, type RouteContext, responses } from "./route-context.js";

const position = z.coerce.number("must be the id of an event").int().min(0).optional();

export function addEventRoute(app: App, { client, whileConnected }: RouteContext): void {
  app.get(
    "/v1/runs/:id/events",
    {
      exposeHeadRoute: false,
      config: { permission: "read" },
      schema: {
        operationId: "streamRunEvents",
        summary: "Follow a run as server-sent events, until it is final",
        params: idParameter,
        headers: z.looseObject({ "last-event-id": position }),
        querystring: z.strictObject({ after: position.describe("As Last-Event-ID, which overrides it") }),
        response: responses({
          200: { description: "Events", content: { "text/event-stream": { schema: streamEventSchema } } },
          204: z.undefined().describe("The run is final and there is nothing new"),
        }),
      },
    },
    async ({ params: { id }, headers, query }, reply) => {
      const after = headers["last-event-id"] ?? query.after ?? 0;
      const { status, length } = await client.peek(id);
      // An EventSource reconnects after every end of a stream, until it gets a 204.
      if (isFinal(status) && after >= length) return reply.code(204).send();

      const signal = whileConnected(reply);
      const raw = openEventStream(reply);
      raw.write("retry: 1000\n\n");
      try {
        for await (const event of client.stream(id, { after, signal })) {
          const hasRoom = raw.write(
            `${"id" in event ? `id: ${event.id}\n` : ""}event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`,
          );
          if (!hasRoom) await once(raw, "drain", { signal });
        }
      } catch {
        // The status is sent already. The caller reconnects, and learns of a lasting problem then.
      } finally {
        raw.end();
      }
      return reply;
    },
  );
}
