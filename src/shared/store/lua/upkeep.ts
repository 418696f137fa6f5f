// What workers do on a timer.
import { ACTIVITY_INTERVAL_MS, ACTIVITY_KEPT_MS } from "../../run/activity.js";
import { SCHEDULERS_KEY } from "../layout.js";

/**
 * ARGV: worker, pool, what it says of itself, its tools or '', how long that holds, then the id, owner and
 * lockMs of each run that it works on. Returns whether its tools are stored, and the owners that own their
 * run no longer.
 */
export const heartbeat = /* lua */ `
local worker, serving, aliveMs = ARGV[1], prefix .. 'serving:' .. ARGV[2], ARGV[5]
call('ZADD', prefix .. 'workers', now + aliveMs, worker)
call('ZREMRANGEBYSCORE', prefix .. 'labellers', 0, '(' .. now)
call('ZADD', prefix .. 'labellers', now + aliveMs, worker)
call('PEXPIRE', prefix .. 'labellers', aliveMs)
call('SET', prefix .. 'worker:' .. worker, ARGV[3], 'PX', aliveMs)
call('ZREMRANGEBYSCORE', serving, 0, now)
call('ZADD', serving, now + aliveMs, worker)
call('PEXPIRE', serving, aliveMs)
noteAbilities(ARGV[2])
if ARGV[2] ~= worker then
  call('ZADD', prefix .. 'known-pools', now + 30 * DAY_MS, ARGV[2])
  call('PEXPIRE', prefix .. 'known-pools', 30 * DAY_MS)
end
if ARGV[4] ~= '' then call('SET', prefix .. 'tools:' .. worker, ARGV[4]) end

local lost = {}
for at = 6, #ARGV, 3 do
  if call('HGET', prefix .. 'run:' .. ARGV[at], 'owner') == ARGV[at + 1] then
    call('ZADD', prefix .. 'leases', now + ARGV[at + 2], ARGV[at])
  else
    lost[#lost + 1] = ARGV[at + 1]
  end
end
return { 'ok', wakeUps, { call('PEXPIRE', prefix .. 'tools:' .. worker, aliveMs), lost } }
`;

/** ARGV: counters, each followed by what to add to it. */
export const addActivity = /* lua */ `
local key = prefix .. 'activity:' .. math.floor(now / ${ACTIVITY_INTERVAL_MS})
for at = 1, #ARGV, 2 do call('HINCRBY', key, ARGV[at], ARGV[at + 1]) end
call('PEXPIRE', key, ${ACTIVITY_KEPT_MS})
return { 'ok', wakeUps }
`;

// A private worker serves a pool of its own name, which ends with it.
const withDropWorker = /* lua */ `
local function dropWorker(worker)
  call('ZREM', prefix .. 'workers', worker)
  call('ZREM', prefix .. 'labellers', worker)
  call('DEL', prefix .. 'worker:' .. worker, prefix .. 'tools:' .. worker, prefix .. 'suspect:' .. worker)
  for _, id in ipairs(call('ZRANGE', prefix .. 'ready:' .. worker, 0, -1)) do
    takeFromLine(worker, id)
    call('ZADD', prefix .. 'due', now, id)
  end
end
`;

/** ARGV: worker, pool. */
export const leave = /* lua */ `${withDropWorker}
call('ZREM', prefix .. 'serving:' .. ARGV[2], ARGV[1])
dropWorker(ARGV[1])
noteAbilities(ARGV[2])
return { 'ok', wakeUps }
`;

/**
 * ARGV: pool, settings as JSON. Does a bounded share of what nobody else is there to do. Returns how many
 * wake-ups the pool's runs need, whether there is more to do, the runs that were taken from silent workers,
 * the workers that are gone, and whether there are any deliveries and any schedules.
 */
export const sweep = /* lua */ `${withDropWorker}
local settings, recovered, gone = cjson.decode(ARGV[2]), {}, {}
releaseDue()

if settings.recover then
  for _, worker in elapsed('workers') do
    dropWorker(worker)
    if call('EXISTS', prefix .. 'bull:' .. worker .. ':meta') == 1 then gone[#gone + 1] = worker end
  end
  forEachElapsedRun('leases', function(run)
    disown(run)
    set(run, 'crashes', run.crashes + 1)
    if run.crashes < settings.maxCrashes then
      appendError(run, 'interrupted', 'worker_lost', 'The worker that held the run died or fell silent.')
      requeue(run, HEAD)
    else
      finishWithError(run, 'failed', 'worker_lost', 'The run lost its worker ' .. run.crashes
        .. ' times in a row, and may be what kills them. Check the logs of the workers before you replay it.')
    end
    recovered[#recovered + 1] = { run.id, run.status }
  end)
end

local retention, BATCH, forgotten = prefix .. 'retention', 500, 0
local wanted = settings.retention
if wanted then
  call('HSET', retention, 'finishedMs', wanted.finishedMs, 'deadMs', wanted.deadMs, 'sessionMs', wanted.sessionMs,
    'learns', wanted.learns and 1 or 0)
end
for _, index in ipairs({ 'kept', 'dead' }) do
  for _, id in ipairs(call('ZRANGEBYSCORE', prefix .. index, 0, now, 'LIMIT', 0, BATCH)) do
    forget(id)
    forgotten = forgotten + 1
  end
end
-- Labelling puts earlier runs in the history's outbox, where they must leave room for new ones.
local room = math.min(BATCH, historyRoom(0.5))
local hasMore = (room > 0 and mendLabels(room)) or forgotten >= BATCH

local memory = readMemory()
local excess = wanted and keptBytes() - wanted.maxBytes or 0
if memory then
  excess = math.max(excess, math.min(memory.used - memory.most * SHARE_WITH_FINISHED_RUNS, spareBytes(memory)))
end
local left, isCutShort = giveWay(excess, BATCH)
-- Runs grow as they are worked on. Until those that have just ended can go, more would make Redis evict.
if left > 0 and memory and memory.evicts and memory.used > memory.most * SHARE_FOR_NEW_RUNS then
  call('SET', prefix .. 'crowded', 1, 'PX', 500)
end

-- A worker that takes a run from the side line comes back for more without a wake-up.
local inLine = call('ZCARD', prefix .. 'ready:' .. ARGV[1]) + math.min(call('ZCARD', prefix .. 'ready:' .. ARGV[1] .. SIDE), 32)
return { 'ok', wakeUps, { inLine, (hasMore or isCutShort) and 1 or 0, recovered, gone,
  call('EXISTS', prefix .. 'deliveries'), call('EXISTS', '${SCHEDULERS_KEY}') } }
`;
