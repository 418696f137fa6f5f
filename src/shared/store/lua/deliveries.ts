// What workers do to the deliveries of webhooks.

import { DELIVERY_KEPT_MS, EVERY_RUN } from "./library/deliveries.js";

/** Time for another worker of the pool, which does have a URL for every run, to say so again. */
const UNSUBSCRIBE_MS = 600_000;

const withDelivery = /* lua */ `
local function loadDelivery(id)
  local key = prefix .. 'delivery:' .. id
  local format, pool, receiver, run, owner = unpack(call('HMGET', key, 'format', 'pool', 'receiver', 'run', 'owner'))
  return format and { id = id, key = key, isNewer = tonumber(format) > FORMAT, receiver = receiver, run = run,
    owner = owner, outbox = prefix .. 'outbox:' .. pool .. ':' .. receiver }
end

local function dropDelivery(delivery)
  call('DEL', delivery.key)
  call('ZREM', delivery.outbox, delivery.id)
  call('ZREM', prefix .. 'deliveries', delivery.id)
end
`;

/**
 * ARGV: pool, owner, lockMs, then as JSON the owner of each delivery under way, and how many more each receiver
 * has room for. Renews the former and takes those that are due. A lease is only a later place in the outbox.
 */
export const claimDeliveries = /* lua */ `${withDelivery}
local pool, owner, leaseEnd, claimed = ARGV[1], ARGV[2], now + ARGV[3], {}
for id, holder in pairs(cjson.decode(ARGV[4])) do
  local delivery = loadDelivery(id)
  if delivery and delivery.owner == holder then call('ZADD', delivery.outbox, leaseEnd, id) end
end
for receiver, room in pairs(cjson.decode(ARGV[5])) do
  if receiver == '${EVERY_RUN}' then call('SET', prefix .. 'subscribed:' .. pool, 1, 'PX', ${DELIVERY_KEPT_MS}) end
  local outbox = prefix .. 'outbox:' .. pool .. ':' .. receiver
  for _, id in ipairs(call('ZRANGEBYSCORE', outbox, 0, now, 'LIMIT', 0, room)) do
    local delivery = loadDelivery(id)
    if not delivery then
      call('ZREM', outbox, id)
    elseif delivery.isNewer then
      call('ZADD', outbox, now + 1000, id)
    else
      call('ZADD', outbox, leaseEnd, id)
      call('HSET', delivery.key, 'owner', owner)
      claimed[#claimed + 1] = { id, call('HGETALL', delivery.key) }
    end
  end
end
return { 'ok', wakeUps, claimed }
`;

/** ARGV: id. */
export const endDelivery = /* lua */ `${withDelivery}
local delivery = loadDelivery(ARGV[1])
if delivery then dropDelivery(delivery) end
return { 'ok', wakeUps }
`;

/** ARGV: id, owner, its failures so far, the delay. */
export const putDeliveryBackIfOwned = /* lua */ `${withDelivery}
local delivery = loadDelivery(ARGV[1])
if delivery and delivery.owner == ARGV[2] then
  call('HSET', delivery.key, 'owner', '', 'failures', ARGV[3])
  call('ZADD', delivery.outbox, now + ARGV[4], delivery.id)
end
return { 'ok', wakeUps }
`;

/** ARGV: pool. */
export const unsubscribePool = /* lua */ `
local key = prefix .. 'subscribed:' .. ARGV[1]
if call('PTTL', key) > ${UNSUBSCRIBE_MS} then call('PEXPIRE', key, ${UNSUBSCRIBE_MS}) end
return { 'ok', wakeUps }
`;

/** ARGV: the most that are kept. Drops a bounded number that are too old or too many, and returns their runs and receivers. */
export const expireDeliveries = /* lua */ `${withDelivery}
local index, expired = prefix .. 'deliveries', {}
local count = math.max(call('ZCOUNT', index, 0, now - ${DELIVERY_KEPT_MS}), call('ZCARD', index) - ARGV[1])
for _, id in ipairs(call('ZRANGEBYSCORE', index, 0, '+inf', 'LIMIT', 0, math.min(count, 1000))) do
  local delivery = loadDelivery(id)
  if not delivery then
    call('ZREM', index, id)
  elseif not delivery.isNewer then
    dropDelivery(delivery)
    expired[#expired + 1] = { delivery.run, delivery.receiver }
  end
end
return { 'ok', wakeUps, expired }
`;
