import { WEBHOOK_NOT_ALLOWED } from "../../../run/webhook.js";

/** Stands in for the origin of a pool's own URL, which only its workers know. */
export const EVERY_RUN = "*";

/** A delivery that is this old is given up, as when no worker allows its origin. */
export const DELIVERY_KEPT_MS = 7 * 86_400_000;

const MAX_COPIED_ENTRY_BYTES = 4096;

/** Noting what webhooks are to be told. Each receiver of each pool has an outbox, so that none waits for another. */
export const deliveries = /* lua */ `
local function noteDelivery(run, receiver, url)
  local entry, pool = run[tostring(run.length)], run.pool
  local event = run.id .. '_' .. run.length .. '_' .. now
  local id = event .. (url and '' or '${EVERY_RUN}')
  -- The journal tells the rest. The copy is for a run that is forgotten before the delivery.
  call('HSET', prefix .. 'delivery:' .. id, 'format', FORMAT, 'event', event, 'pool', pool, 'receiver', receiver,
    'url', url or '', 'run', run.id, 'position', run.length, 'at', now, 'status', run.status, 'tenant', run.tenant,
    'parent', run.parent or '', 'entry', #entry <= ${MAX_COPIED_ENTRY_BYTES} and entry or '', 'failures', 0)
  call('ZADD', prefix .. 'deliveries', now, id)
  call('ZADD', prefix .. 'outbox:' .. pool .. ':' .. receiver, now, id)
end

-- Takes a run whose last entry, appended by this script, has ended it or put it up for review.
local function noteDeliveries(run)
  if call('EXISTS', prefix .. 'subscribed:' .. run.pool) == 1 then noteDelivery(run, '${EVERY_RUN}') end
  local asker = run
  -- A child has no webhook, but its review holds up a run that may have one.
  while run.status == 'needs_review' and asker and asker.parent do asker = load(asker.parent) end
  if asker and asker.webhook and run.code ~= '${WEBHOOK_NOT_ALLOWED}' then
    noteDelivery(run, string.match(asker.webhook, '^%a+://[^/]+'), asker.webhook)
  end
end
`;
