// What workers do to runs. Any of these may be sent twice, when a reply is lost with a connection.

import { LATE_FIELD, STATE_FIELD } from "../layout.js";
import { learning } from "./examples.js";

// A run that has lost two workers in a row may be what kills them. A worker holds one such run at a time, so that those
// which only died beside the culprit do not follow it to the dead letters. The claim itself decides, since the worker
// may be dead before it could hand a second one back.
const isolation = /* lua */ `
local function admitsSuspect(worker, run)
  local key = prefix .. 'suspect:' .. worker
  local held = call('HMGET', key, 'id', 'owner')
  if held[1] and call('HGET', prefix .. 'run:' .. held[1], 'owner') == held[2] then return false end
  call('HSET', key, 'id', run.id, 'owner', run.owner)
  call('PEXPIRE', key, DAY_MS)
  return true
end

local function isolate(run)
  local message = 'It has lost several workers, and waits to run apart from others that have.'
  local entry = { type = 'deferred', error = { code = 'isolating', message = message, retryable = true, retryAfterMs = 500 } }
  if run.last ~= 'deferred' then append(run, 'deferred', cjson.encode(entry)) end
  disown(run)
  setStatus(run, 'queued')
  putAside(run, entry.error.retryAfterMs)
  save(run)
end
`;

/** ARGV: pool, owner, worker, lockMs. Takes the run at the head of the pool's line. */
export const claim = /* lua */ `${isolation}
releaseDue()
local line, id, score = nextFor(ARGV[1], ARGV[3])
if not id or call('EXISTS', prefix .. 'crowded') == 1 then return { 'empty', wakeUps } end
call('ZREMRANGEBYSCORE', prefix .. 'lanes:' .. line, score - score % BAND, score)
local waitedMs, hasOthers = takeFromLine(line, id)

local run = load(id)
if not run then return { 'empty', wakeUps } end
if run.isNewer then
  call('ZADD', prefix .. 'due', now + 1000, run.id)
else
  setStatus(run, 'running')
  set(run, 'line', nil)
  set(run, 'owner', ARGV[2])
  call('ZADD', prefix .. 'leases', now + ARGV[4], run.id)
  if not run.begun then
    set(run, 'begun', '1')
    set(run, 'attempts', run.attempts + 1)
  end
  -- A run may be put off any number of times, and its journal must not grow with each.
  if run.last ~= 'deferred' then
    append(run, 'started', cjson.encode({ type = 'started', attempt = run.attempts, worker = ARGV[3] }))
  end
  if run.crashes >= 2 and not admitsSuspect(ARGV[3], run) then
    isolate(run)
    return { 'empty', wakeUps }
  end
  save(run)
end
-- Another worker may have used up the wake-ups of runs that it cannot take.
local mayHaveMore = (hasOthers or line ~= ARGV[1]) and 1 or 0
return { 'ok', wakeUps, { run.id, waitedMs, call('HGETALL', run.key), mayHaveMore } }
`;

// ARGV: id, owner, the position of the first entry, then what the script itself takes.
const asOwner = /* lua */ `
local run, position = load(ARGV[1]), tonumber(ARGV[3])
if not run or run.isNewer or run.owner ~= ARGV[2] then return { 'not_owned' } end
-- Redis has lost entries that it had confirmed. The run resumes from what is left once its lease ends.
if run.length < position - 1 then return { 'not_owned' } end
local isResend = run.length >= position
`;

/**
 * Takes an entry and the tool's limits. Renews the lease and records that the tool starts, unless its breaker,
 * concurrency or rate says not yet.
 */
export const admitIfOwned = /* lua */ `${asOwner}
local entry, details = ARGV[4], cjson.decode(ARGV[5])
call('ZADD', prefix .. 'leases', now + details.lockMs, run.id)
if isResend then return { 'ok', wakeUps } end

local tool, toolKey = details.tool, prefix .. 'tool:' .. details.tool
local room, refusal = roomAt(tool, details)
local hasParked = call('EXISTS', prefix .. 'parked:' .. tool) == 1
local wouldPushIn = hasParked and run.waitedFor ~= tool and (details.concurrency or details.limit)
if room == 0 or wouldPushIn then
  call('HSET', toolKey, 'limits', ARGV[5])
  call('PEXPIRE', toolKey, DAY_MS)
  return { refusal or 'tool_busy', wakeUps }
end

if details.limit then
  call('ZADD', prefix .. 'starts:' .. tool, now, run.id .. ':' .. position)
  call('PEXPIRE', prefix .. 'starts:' .. tool, details.perMs)
end
if details.concurrency then enterTool(run, details.step, tool) end
if run.waitedFor == tool then set(run, 'waitedFor', nil) end
-- This call tries the breaker. Others wait for another cooldown, unless it succeeds.
if room == 1 and details.cooldownMs and call('HEXISTS', toolKey, 'openUntil') == 1 then
  call('HSET', toolKey, 'openUntil', now + details.cooldownMs)
end
if details.effect ~= 'read' then set(run, 'acted', '1') end
append(run, 'executing', entry)
save(run)
if hasParked then wakeParked(tool) end
return { 'ok', wakeUps }
`;

/** Takes what the model has written since the entry before `position`. It holds until the next entry. */
export const draftIfOwned = /* lua */ `${asOwner}
if not isResend then set(run, 'draft', run.length .. ' ' .. ARGV[4]) end
save(run)
return { 'ok', wakeUps }
`;

/**
 * ARGV: id, the position of the entry that started a call, and how that call stands. Its worker may say so after the
 * run has stopped waiting for it, and whoever owns the run by now.
 */
export const noteLateCall = /* lua */ `
local run = load(ARGV[1])
if not run or run.isNewer then return { 'not_found' } end
set(run, '${LATE_FIELD}' .. ARGV[2], ARGV[3])
set(run, 'bytes', run.bytes + #ARGV[3])
set(run, 'recorded', nil)
save(run)
if historyEra() then relabel(run) end
return { 'ok', wakeUps }
`;

const effects = /* lua */ `
local function saveState(run, changes)
  for _, change in ipairs(changes) do
    local key = prefix .. (change.session and 'session:' .. change.session or 'data:' .. run.id)
    for name, json in pairs(change.values) do
      if json == '' then call('HDEL', key, '${STATE_FIELD}' .. name) else call('HSET', key, '${STATE_FIELD}' .. name, json) end
    end
    if change.session then keepSession(change.session, change.retentionMs) end
  end
end

-- A private worker does not wait for a person, so the runs above one in review go to their pool, as that one will.
local function unpinAbove(run)
  local parent = run.pinned and run.parent and load(run.parent)
  if not parent or parent.isNewer then return end
  unpinAbove(parent)
  set(parent, 'pinned', nil)
  save(parent)
end

-- A child that is there already was delegated to before a replay. One that was purged stays failed.
local function delegate(run, id, request, queuedEntry, needs)
  local child, outcome = load(id), { prefix .. 'data:' .. run.id, 'child:' .. id }
  if child then
    if child.isNewer or child.purged or (FINAL[child.status] and child.status ~= 'failed') then return end
    call('HDEL', unpack(outcome))
    if child.status == 'failed' then replayRun(child) end
  elseif call('HEXISTS', unpack(outcome)) == 0 then
    set(run, 'children', (run.children or '') .. ' ' .. id)
    child = createRun(id, { number = takeNumbers(1) + 1, fingerprint = 'none', request = request,
      pool = run.pool, pinned = run.pinned, tenant = run.tenant, priority = run.priority, parent = run.id,
      needs = needs }, queuedEntry)
    requeue(child, familyLane(child))
    save(child)
  end
end
`;

/**
 * Takes entries, each followed by its details and by data: what is too large to be inline, an example to learn,
 * a session's history or a child's request. Appends them, and makes the changes of state that they stand for.
 */
export const recordIfOwned = /* lua */ `${learning}${effects}${asOwner}
if isResend then return { 'ok', wakeUps } end
for at = 4, #ARGV, 3 do
  local entry, details, data = ARGV[at], cjson.decode(ARGV[at + 1]), ARGV[at + 2]
  local kind, tool = details.type, details.tool
  local toolKey = tool and prefix .. 'tool:' .. tool
  if kind ~= 'deferred' or run.last ~= 'deferred' then append(run, kind, entry) end
  if details.endsDraft then set(run, 'draft', '') end

  if kind == 'call' and tool then
    set(run, 'tool', tool)
    relabel(run)
  elseif kind == 'outline' then
    set(run, 'nested', '1')
  elseif kind == 'result' then
    set(run, 'crashes', 0)
    if data ~= '' then
      call('HSET', prefix .. 'data:' .. run.id, details.step, data)
      set(run, 'bytes', run.bytes + #data)
    end
    if details.failures then
      if call('HINCRBY', toolKey, 'failures', 1) >= details.failures then
        call('HSET', toolKey, 'openUntil', now + details.cooldownMs)
      end
      call('PEXPIRE', toolKey, DAY_MS)
    elseif details.isHealthy and call('HDEL', toolKey, 'failures', 'openUntil') > 0 then
      wakeParked(tool)
    end
    if details.state then saveState(run, details.state) end
    leaveTool(run, details.step)
  elseif kind == 'delegated' then
    delegate(run, details.child, data, details.queuedEntry, details.needs)
  elseif kind == 'moved' then
    disown(run)
    set(run, 'away', details.pool)
    requeue(run)
  elseif kind == 'retrying' then
    disown(run)
    set(run, 'begun', nil)
    setStatus(run, 'retrying')
    putAside(run, details.delayMs)
  elseif kind == 'deferred' then
    disown(run)
    setStatus(run, 'queued')
    if details.needs then set(run, 'needs', details.needs) end
    if tool then
      park(run, tool)
    elseif details.child and call('HEXISTS', prefix .. 'data:' .. run.id, 'child:' .. details.child) == 0 then
      set(run, 'awaits', details.child)
    elseif details.delayMs and not isForSome(poolOf(run), details.needs) then
      putAside(run, details.delayMs)
    else
      requeue(run, HEAD)
    end
  elseif kind == 'needs_review' then
    disown(run)
    setStatus(run, 'needs_review')
    noteDeliveries(run)
    unpinAbove(run)
    if details.delayMs then call('ZADD', prefix .. 'due', now + details.delayMs, run.id) end
  elseif FINAL[kind] then
    if details.exampleId then learn(run.tenant, details.exampleId, tool, data) end
    if details.hasHistory then
      for id in string.gmatch(call('HGET', run.key, 'erased') or '', '%S+') do data = withoutExchange(data, id) end
      call('HSET', prefix .. 'session:' .. run.session, 'history', data)
    end
    disown(run)
    finish(run, kind, details.code)
  end
end
save(run)
return { 'ok', wakeUps }
`;
