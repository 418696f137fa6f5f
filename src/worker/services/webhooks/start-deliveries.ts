import type { Connection } from "../../../shared/redis/connection.js";
import { DeliveryStore } from "../../../shared/store/delivery-store.js";
import { RunStore } from "../../../shared/store/run-store.js";
import type { Service } from "../upkeep.js";
import { Courier, type CourierOptions } from "./deliveries.js";
import type { WebhookSettings } from "./settings.js";

const EXPIRED =
  "it had waited too long, or among too many: check that a worker of its pool allows the origin";

/** A worker's share in webhooks. Without settings it sends none, and only gives up those that nobody sends. */
export async function startDeliveries(
  connection: Connection,
  settings: WebhookSettings | undefined,
  options: Pick<CourierOptions, "pool" | "lockMs" | "telemetry" | "logger">,
): Promise<Service> {
  const store = new DeliveryStore(connection);
  if (settings?.url === undefined) await store.unsubscribe(options.pool);

  let courier: Courier | undefined;
  if (settings) {
    // Imported late, since most workers sign nothing.
    const poster = await (await import("./sender.js")).Poster.open(settings);
    courier = new Courier({ ...options, settings, store, runs: new RunStore(connection), poster });
  }
  return {
    async onBeat({ hasDeliveries }) {
      for (const expired of hasDeliveries ? await store.expire() : [])
        options.telemetry.noteDelivery("given_up", { ...expired, error: EXPIRED });
      await courier?.collect();
    },
    stop: async () => courier?.stop(),
  };
}
