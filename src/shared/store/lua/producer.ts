// What producers do to runs.

/** The values that `create` takes for each run. */
const RUN_VALUES = 14;

/**
 * ARGV: the most runs that may wait, the most of one tenant or '', whether a batch is to collect them, their first
 * entry, their job or '', then the values of each run. Takes all of them or none. Returns for each the time, or 0 if it was
 * made before.
 */
export const create = /* lua */ `
local incoming, outcomes, fingerprints, byTenant, bytes = {}, {}, {}, {}, 0
for at = 6, #ARGV, ${RUN_VALUES} do
  local id, fingerprint, tenant = ARGV[at], ARGV[at + 1], ARGV[at + 5]
  local stored = fingerprints[id] or call('HGET', prefix .. 'run:' .. id, 'fingerprint')
    or (fingerprint ~= 'none' and string.match(call('GET', prefix .. 'spent:' .. id) or '', '%S+'))
  if stored and stored ~= fingerprint then return { 'key_reused' } end
  if not stored then
    incoming[#incoming + 1] = at
    byTenant[tenant] = (byTenant[tenant] or 0) + 1
    bytes = bytes + #ARGV[at + 2] + #ARGV[at + 9] + #ARGV[at + 12]
  end
  fingerprints[id] = fingerprint
  outcomes[#outcomes + 1] = stored and 0 or now
end
if #incoming == 0 then return { 'ok', wakeUps, outcomes } end

local waiting = call('ZCARD', prefix .. 'status:queued') + call('ZCARD', prefix .. 'status:retrying')
  + call('ZCARD', prefix .. 'status:needs_review')
if waiting + #incoming > tonumber(ARGV[1]) then return { 'queue_full' } end
if historyRoom(1) <= 0 then return { 'history_behind' } end
for tenant, count in pairs(ARGV[2] ~= '' and byTenant or {}) do
  if call('ZCARD', prefix .. 'unfinished:' .. tenant) + count > tonumber(ARGV[2]) then return { 'tenant_full' } end
end

local memory = readMemory()
if memory and makeRoom(memory, bytes) ~= 'ok' then return { 'redis_full' } end

local number = takeNumbers(#incoming)
for index, at in ipairs(incoming) do
  local id, fingerprint, request, pool, pinned, tenant, priority, delayMs, session, attachments, webhook, tool,
    callEntry, needs = unpack(ARGV, at, at + ${RUN_VALUES - 1})
  if call('ZSCORE', prefix .. 'runs', id) then forget(id) end
  local run = createRun(id, { number = number + index, fingerprint = fingerprint, request = request, pool = pool,
    pinned = pinned, tenant = tenant, priority = tonumber(priority), session = session, webhook = webhook, tool = tool,
    needs = needs, batch = ARGV[3], job = ARGV[5] }, ARGV[4])
  if tool ~= '' then append(run, 'call', callEntry) end
  if attachments ~= '' then
    call('HSET', prefix .. 'data:' .. id, 'attachments', attachments)
    set(run, 'bytes', run.bytes + #attachments)
  end
  if delayMs == '0' then requeue(run) else putAside(run, tonumber(delayMs)) end
  save(run)
end
return { 'ok', wakeUps, outcomes }
`;

/** ARGV: ids. A batch has saved the results of these runs, which may go early from now on. */
export const noteCollected = /* lua */ `
for _, id in ipairs(ARGV) do
  local run, untilMs = load(id), call('ZSCORE', prefix .. 'dead', id)
  if run and not run.isNewer and run.batch == 'uncollected' and FINAL[run.status] and run.status ~= 'failed' then
    set(run, 'batch', 'collected')
    save(run)
    if untilMs then
      call('ZREM', prefix .. 'dead', id)
      keepWhileRoom(run, untilMs)
      relabel(run)
    end
  end
end
return { 'ok', wakeUps }
`;

const withRun = /* lua */ `
local run = load(ARGV[1])
if not run then return { 'not_found' } end
local function reply(outcome)
  return { outcome, wakeUps, call('HGETALL', run.key) }
end
if run.isNewer then return reply('conflict') end
`;

export const cancel = /* lua */ `${withRun}
if FINAL[run.status] then return reply(run.status == 'cancelled' and 'ok' or 'conflict') end
cancelRun(run)
return reply('ok')
`;

/**
 * ARGV: id, the journal's length when the review was read, the entry, a rejection's message or '', the result that
 * an approval gives or '', and whether that result ends the run.
 */
export const decide = /* lua */ `${withRun}
if run.status ~= 'needs_review' or run.length ~= tonumber(ARGV[2]) then return reply('conflict') end
local expiresAt = tonumber(call('ZSCORE', prefix .. 'due', run.id))
call('ZREM', prefix .. 'due', run.id)
if expiresAt and expiresAt <= now then
  expireReview(run)
  return reply('conflict')
end
append(run, 'decided', ARGV[3])
if ARGV[5] ~= '' then append(run, 'result', ARGV[5]) end
if ARGV[4] ~= '' then
  finishWithError(run, 'cancelled', 'rejected', ARGV[4])
elseif ARGV[6] ~= '' then
  append(run, 'succeeded', '{"type":"succeeded"}')
  finish(run, 'succeeded')
else
  set(run, 'pinned', nil)
  requeue(run, HEAD)
  save(run)
end
return reply('ok')
`;

export const replay = /* lua */ `${withRun}
-- A parent may have gone on without its child. If not, its own replay replays the child.
if run.status ~= 'failed' or run.parent or run.purged then return reply('conflict') end
replayRun(run)
return reply('ok')
`;

export const purge = /* lua */ `${withRun}
if run.status ~= 'failed' or run.purged then return reply('conflict') end
local last = reply('ok')
noteForHistory(run)
if call('ZSCORE', prefix .. 'history:outbox', run.id) then
  -- It is forgotten once the history has it.
  call('HSET', run.key, 'purged', '1')
  call('ZREM', prefix .. 'status:failed', run.id)
else
  forget(run.id)
end
return last
`;
