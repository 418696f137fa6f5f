import { MEMORY_SHARE_FOR_NEW_RUNS } from "../../../redis/health.js";

/** Above this share of `maxmemory`, finished runs go early. */
const MEMORY_SHARE_WITH_FINISHED_RUNS = 0.75;
/** They may always take this share, so that other keys alone do not drive them all out. */
const LEAST_SHARE_OF_FINISHED_RUNS = 0.02;
/** What the indexes hold of one run. */
const INDEXED_BYTES = 1000;
/** Whoever waits for a run gets this long to read it. */
const LEAST_KEPT_MS = 2000;

/** Keeping finished runs, and forgetting them when their time is up or their room is needed. */
export const retention = /* lua */ `
local SHARE_FOR_NEW_RUNS, SHARE_WITH_FINISHED_RUNS = ${MEMORY_SHARE_FOR_NEW_RUNS}, ${MEMORY_SHARE_WITH_FINISHED_RUNS}

-- Gives nothing for a Redis without a limit.
local function readMemory()
  local info = call('INFO', 'memory')
  local function field(name) return tonumber(string.match(info, '\\n' .. name .. ':(%d+)')) or 0 end
  if field('maxmemory') == 0 then return nil end
  return { most = field('maxmemory'), used = field('used_memory') - field('mem_not_counted_for_evict'),
    evicts = not string.find(info, 'maxmemory_policy:noeviction', 1, true) }
end

-- Some services and ACLs deny the command.
local function memoryOf(key, estimate)
  local bytes = redis.pcall('MEMORY', 'USAGE', key, 'SAMPLES', 0)
  return type(bytes) == 'table' and estimate or bytes or 0
end

local function keptMs(isDead)
  return tonumber(call('HGET', prefix .. 'retention', isDead and 'deadMs' or 'finishedMs')) or (isDead and 180 or 7) * DAY_MS
end

local function keptBytes()
  return tonumber(call('HGET', prefix .. 'retention', 'bytes')) or 0
end

-- 'kept' lists the runs that may go before their time, and 'dead' those that may not.
local function keepWhileRoom(run, untilMs, lacksData)
  local bytes = memoryOf(run.key, run.bytes) + (lacksData and 0 or memoryOf(prefix .. 'data:' .. run.id, 0)) + ${INDEXED_BYTES}
  call('ZADD', prefix .. 'kept', untilMs, run.id)
  call('HSET', prefix .. 'sizes', run.id, bytes)
  call('HINCRBY', prefix .. 'retention', 'bytes', bytes)
end

local function keep(run, endedMs)
  local isDead = run.status == 'failed'
  local keepMs = math.max(endedMs + keptMs(isDead) - now, 1)
  call('PEXPIRE', run.key, keepMs)
  local lacksData = call('PEXPIRE', prefix .. 'data:' .. run.id, keepMs) == 0
  if isDead or run.batch == 'uncollected' then
    call('ZADD', prefix .. 'dead', now + keepMs, run.id)
  else
    keepWhileRoom(run, now + keepMs, lacksData)
  end
end

-- Works whether or not the run's hash has expired already. Returns what the run weighed.
local function forget(id)
  call('DEL', prefix .. 'run:' .. id, prefix .. 'data:' .. id)
  for _, index in ipairs({ 'runs', 'kept', 'dead', 'status:succeeded', 'status:failed', 'status:cancelled' }) do
    call('ZREM', prefix .. index, id)
  end
  unlabel(id)
  local tenant = call('HGET', prefix .. 'tenants', id)
  if tenant then
    call('HDEL', prefix .. 'tenants', id)
    call('ZREM', prefix .. 'tenant:' .. tenant, id)
  end
  if historyEra() then
    call('ZREM', prefix .. 'history:lacks', id)
    call('ZREM', prefix .. 'history:outbox', id)
  end
  return dropWeight(id)
end

-- Its idempotency key lasts a day from its end all the same. A batch knows by itself which rows have run.
local function forgetEarly(id, ageMs, keepMs)
  local fingerprint, status, batch = unpack(call('HMGET', prefix .. 'run:' .. id, 'fingerprint', 'status', 'batch'))
  local leftMs = math.min(keepMs, DAY_MS) - ageMs
  if fingerprint and fingerprint ~= 'none' and not batch and leftMs > 0 then
    call('SET', prefix .. 'spent:' .. id, fingerprint .. ' ' .. status, 'PX', leftMs)
  end
  return forget(id)
end

-- Forgets the oldest runs of the tenants that hold the most, until that many bytes are free. Returns the bytes that
-- are still wanted, and whether it stopped only because it has done its share.
local function giveWay(bytes, mostRuns)
  local keepMs = keptMs(false)
  for _ = 1, mostRuns do
    if bytes <= 0 then return 0 end
    local tenant = call('ZRANGE', prefix .. 'weights', -1, -1)[1]
    local id = call('ZRANGE', prefix .. (tenant and 'kept:' .. tenant or 'kept'), 0, 0)[1]
    if not id and not tenant then return bytes end
    if not id then
      call('ZREM', prefix .. 'weights', tenant)
    elseif not call('ZSCORE', prefix .. 'kept', id) then
      -- errand 1.0 has forgotten it, and the id may be another run's by now.
      unlabel(id)
    else
      local key = prefix .. 'run:' .. id
      local ageMs = now - string.match(call('HGET', key, call('HGET', key, 'length') or '') or '0', '^%d+')
      if ageMs >= 0 and ageMs < ${LEAST_KEPT_MS} then return bytes end
      bytes = bytes - forgetEarly(id, math.max(ageMs, 0), keepMs)
    end
  end
  return math.max(bytes, 0), bytes > 0
end

local function spareBytes(memory)
  return keptBytes() - memory.most * ${LEAST_SHARE_OF_FINISHED_RUNS}
end

-- Says 'ok' once that many bytes more fit, 'soon' if they will, and 'full' if no finished run can make the room.
local function makeRoom(memory, bytes)
  local wanted = memory.used + bytes - memory.most * SHARE_FOR_NEW_RUNS
  if wanted <= 0 then return 'ok' end
  if wanted > spareBytes(memory) then return 'full' end
  return giveWay(wanted, 500) == 0 and 'ok' or 'soon'
end
`;
