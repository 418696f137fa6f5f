// What a history's writers do, and how it is turned on and off.
import { learning } from "./examples.js";
import { erasing } from "./finished.js";
import { WRITER_LEASE_MS } from "./library/history.js";

const PUT_OFF_MS = 60_000;

const withHistory = /* lua */ `
local key, outbox, lacks, lease = prefix .. 'history', prefix .. 'history:outbox', prefix .. 'history:lacks', prefix .. 'history:writer'

-- Labelling every run again puts those in the outbox that are not recorded in this era.
local function beginEra()
  call('HSET', key, 'era', math.max(now, (tonumber(historyEra()) or 0) + 1))
  if call('EXISTS', prefix .. 'runs') == 1 then call('HSET', prefix .. 'labelled', 'isStale', 1) end
end

local function startExpiry(run)
  if run.purged then return forget(run.id) end
  local position, entry = run.length, call('HGET', run.key, run.length)
  while run.last ~= run.status and position > 1 and not string.find(entry, '"type":"' .. run.status .. '"', 1, true) do
    position = position - 1
    entry = call('HGET', run.key, position)
  end
  keep(run, tonumber(string.match(entry, '^%d+')))
  relabel(run)
end
`;

/** ARGV: its name, its host, its id or '' while that is unknown, the most runs that may wait for it or ''. */
export const turnHistoryOn = /* lua */ `${withHistory}
local name, host, id = unpack(call('HMGET', key, 'name', 'host', 'id'))
if name and ARGV[3] == '' then return { 'ok' } end
-- One that was never reached holds nothing, and one in the same place has been replaced.
if name and id ~= '' and id ~= ARGV[3] and (name ~= ARGV[1] or host ~= ARGV[2]) then return { 'conflict' } end
if not name or (id ~= '' and id ~= ARGV[3]) then beginEra() end
call('HSET', key, 'name', ARGV[1], 'host', ARGV[2], 'id', ARGV[3])
if ARGV[4] ~= '' then call('HSET', key, 'maxBacklog', ARGV[4]) end
return { 'ok' }
`;

export const writeHistoryAnew = /* lua */ `${withHistory}
if historyEra() then beginEra() end
return { 'ok' }
`;

/** Does a bounded share of the work. Returns how many runs the history will now never get, and whether there are more. */
export const turnHistoryOff = /* lua */ `${withHistory}
call('UNLINK', key, lacks, lease)
local ids = call('ZRANGE', outbox, 0, 499)
for _, id in ipairs(ids) do
  call('ZREM', outbox, id)
  local run = load(id)
  if run and not run.isNewer and FINAL[run.status] then startExpiry(run) end
end
return { 'ok', wakeUps, { #ids, call('EXISTS', outbox) } }
`;

/** Returns the setting, how many finished runs wait, and how long the first has. */
export const readHistoryState = /* lua */ `${withHistory}
local since = tonumber(call('ZRANGE', outbox, 0, 0, 'WITHSCORES')[2]) or now
return { 'ok', wakeUps, { call('HGETALL', key), call('ZCARD', outbox), math.max(now - since, 0) } }
`;

/**
 * ARGV: a writer, the id of its history, whether it goes ahead without the lease, the most runs, the most bytes. Returns
 * the id, version and hash of each run, with whether it has data, and then whether more are due.
 */
export const takeForHistory = /* lua */ `${withHistory}
if call('HGET', key, 'id') ~= ARGV[2] then return { 'ok', wakeUps, { {}, 0 } } end
if ARGV[3] == '' then
  if (call('GET', lease) or ARGV[1]) ~= ARGV[1] then return { 'ok', wakeUps, { {}, 0 } } end
  if call('EXISTS', outbox) == 1 then call('SET', lease, ARGV[1], 'PX', ${WRITER_LEASE_MS}) end
end
local due, bytes = {}, 0
local found = call('ZRANGEBYSCORE', outbox, 0, now + 1000, 'WITHSCORES', 'LIMIT', 0, ARGV[4])
for at = 1, #found, 2 do
  local id = found[at]
  local run = prefix .. 'run:' .. id
  local status, size = unpack(call('HMGET', run, 'status', 'bytes'))
  if FINAL[status] then
    due[#due + 1] = { id, found[at + 1], cjson.encode(call('HGETALL', run)), call('EXISTS', prefix .. 'data:' .. id) }
    bytes = bytes + (tonumber(size) or 0)
    if bytes >= tonumber(ARGV[5]) then return { 'ok', wakeUps, { due, 1 } } end
  else
    -- A client of errand 1.0 has replayed or purged it.
    call('ZREM', outbox, id)
    if not status then call('ZREM', lacks, id) end
  end
end
return { 'ok', wakeUps, { due, #found == 2 * ARGV[4] and 1 or 0 } }
`;

/** ARGV: the history's id, then each run's id, the version that the history has, and whether it was erased there. */
export const noteWritten = /* lua */ `${withHistory}${learning}${erasing}
if call('HGET', key, 'id') ~= ARGV[1] then return { 'ok' } end
local erased = {}
for at = 2, #ARGV, 3 do
  local run = call('ZSCORE', outbox, ARGV[at]) == ARGV[at + 1] and load(ARGV[at])
  if run and ARGV[at + 2] ~= '' then
    erased[#erased + 1] = run
  elseif run and FINAL[run.status] then
    call('ZREM', outbox, run.id)
    call('ZREM', lacks, run.id)
    run.recorded = stampOf(run)
    call('HSET', run.key, 'recorded', run.recorded)
    startExpiry(run)
  end
end
eraseRuns(erased)
return { 'ok' }
`;

/** ARGV: a run's id. */
export const putOffForHistory = /* lua */ `${withHistory}
call('ZADD', outbox, 'XX', now + ${PUT_OFF_MS}, ARGV[1])
return { 'ok' }
`;

/** ARGV: a writer. */
export const releaseHistory = /* lua */ `${withHistory}
if call('GET', lease) == ARGV[1] then call('DEL', lease) end
return { 'ok' }
`;
