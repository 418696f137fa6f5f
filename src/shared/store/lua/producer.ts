// What producers do to runs.

import { MEMORY_SHARE_FOR_NEW_RUNS } from "../../redis/health.js";
import { DEFAULT_TENANT } from "../../request.js";

/** ARGV: the most runs that may wait, their first entry, then thirteen values for each run. Takes all of them or none. */
export const create = /* lua */ `
local incoming, outcomes, fingerprints = {}, {}, {}
for at = 3, #ARGV, 13 do
  local id, fingerprint = ARGV[at], ARGV[at + 1]
  local stored = fingerprints[id] or call('HGET', prefix .. 'run:' .. id, 'fingerprint')
  if stored and stored ~= fingerprint then return { 'key_reused' } end
  if not stored then incoming[#incoming + 1] = at end
  fingerprints[id] = fingerprint
  outcomes[#outcomes + 1] = stored and 0 or now
end
if #incoming == 0 then return { 'ok', turns, outcomes } end

local waiting = call('ZCARD', prefix .. 'status:queued') + call('ZCARD', prefix .. 'status:retrying')
  + call('ZCARD', prefix .. 'status:needs_review')
if waiting + #incoming > tonumber(ARGV[1]) then return { 'queue_full' } end

local memory = call('INFO', 'memory')
local most = tonumber(string.match(memory, '\\nmaxmemory:(%d+)')) or 0
if most > 0 and tonumber(string.match(memory, '\\nused_memory:(%d+)')) > most * ${MEMORY_SHARE_FOR_NEW_RUNS} then
  return { 'redis_full' }
end

local number = call('INCRBY', prefix .. 'count', #incoming) - #incoming
for index, at in ipairs(incoming) do
  local id, fingerprint, request, pool, pinned, tenant, priority, delayMs, session, attachments, webhook, tool,
    callEntry = unpack(ARGV, at, at + 12)
  if call('ZSCORE', prefix .. 'runs', id) then forget(id) end
  local run = createRun(id, { number = number + index, fingerprint = fingerprint, request = request, pool = pool,
    pinned = pinned, tenant = tenant, priority = tonumber(priority), session = session, webhook = webhook, tool = tool },
    ARGV[2])
  if tool ~= '' then append(run, 'call', callEntry) end
  if attachments ~= '' then
    call('HSET', prefix .. 'data:' .. id, 'attachments', attachments)
    set(run, 'bytes', run.bytes + #attachments)
  end
  if delayMs == '0' then requeue(run) else putAside(run, tonumber(delayMs)) end
  save(run)
end
return { 'ok', turns, outcomes }
`;

const withRun = /* lua */ `
local run = load(ARGV[1])
if not run then return { 'not_found' } end
local function reply(outcome)
  return { outcome, turns, call('HGETALL', run.key) }
end
if run.isNewer then return reply('conflict') end
`;

export const cancel = /* lua */ `${withRun}
if FINAL[run.status] then return reply(run.status == 'cancelled' and 'ok' or 'conflict') end
cancelRun(run)
return reply('ok')
`;

/** ARGV: id, the journal's length when the review was read, the entry, and for a rejection its message. */
export const decide = /* lua */ `${withRun}
if run.status ~= 'needs_review' or run.length ~= tonumber(ARGV[2]) then return reply('conflict') end
local expiresAt = tonumber(call('ZSCORE', prefix .. 'due', run.id))
call('ZREM', prefix .. 'due', run.id)
if expiresAt and expiresAt <= now then
  expireReview(run)
  return reply('conflict')
end
append(run, 'decided', ARGV[3])
if ARGV[4] then
  finishWithError(run, 'cancelled', 'rejected', ARGV[4])
else
  set(run, 'pinned', nil)
  requeue(run, HEAD)
  save(run)
end
return reply('ok')
`;

export const replay = /* lua */ `${withRun}
-- A parent may have gone on without its child. If not, its own replay replays the child.
if run.status ~= 'failed' or run.parent then return reply('conflict') end
replayRun(run)
return reply('ok')
`;

export const purge = /* lua */ `${withRun}
if run.status ~= 'failed' then return reply('conflict') end
local last = reply('ok')
forget(run.id)
return last
`;

/**
 * ARGV: cursor, limit, status, tenant, tool, code. Looks at a bounded number of runs, so that a filter that
 * matches nothing cannot hold Redis up. Returns the ids that match, and the cursor to go on from.
 */
export const find = /* lua */ `
local SCAN = 1000
local limit, ids = tonumber(ARGV[2]), {}
local key = prefix .. (ARGV[3] == '' and 'runs' or 'status:' .. ARGV[3])
local ofTenant = ARGV[4] ~= '' and ARGV[4] ~= '${DEFAULT_TENANT}' and prefix .. 'tenant:' .. ARGV[4]
if ofTenant and call('ZCARD', ofTenant) < call('ZCARD', key) then key = ofTenant end

local index = call('ZREVRANGEBYSCORE', key, '(' .. ARGV[1], 0, 'WITHSCORES', 'LIMIT', 0, SCAN + 1)
for at = 1, #index, 2 do
  if at > SCAN * 2 then return { 'ok', turns, { ids, index[at - 1] } } end
  local fields = call('HMGET', prefix .. 'run:' .. index[at], 'status', 'tenant', 'tool', 'code', 'format')
  local matches = fields[5] and tonumber(fields[5]) <= FORMAT
  for field = 1, 4 do
    matches = matches and (ARGV[2 + field] == '' or ARGV[2 + field] == fields[field])
  end
  if matches then
    if #ids == limit then return { 'ok', turns, { ids, index[at - 1] } } end
    ids[#ids + 1] = index[at]
  end
end
return { 'ok', turns, { ids } }
`;
