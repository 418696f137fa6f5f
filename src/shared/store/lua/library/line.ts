/** Workers keep a pool this many wake-ups ahead, however long its line is. A slot that is woken works until the line is empty. */
export const MAX_WAKE_UPS_AHEAD = 250;

/** Each pool's line of the runs that are ready for a worker. */
export const line = /* lua */ `
-- The pools that this script wants a wake-up for, each followed by its delay. Upkeep adds the wake-ups that are
-- left out here, so BullMQ holds only those that some worker will soon take.
local wakeUps = {}
local function offerWakeUp(pool, delayMs)
  if delayMs > 60000 or call('ZCARD', prefix .. 'ready:' .. pool) > ${MAX_WAKE_UPS_AHEAD} then return end
  if call('EXISTS', prefix .. 'serving:' .. pool) == 0 then return end
  wakeUps[#wakeUps + 1] = pool
  wakeUps[#wakeUps + 1] = delayMs
end

-- A score is a priority's band plus a place. A run's place is one past the last in its lane, or one past
-- the head if its lane is empty. Each tenant has a lane, so tenants interleave however many runs each has.
local BAND = 2 ^ 42
local HEAD = {}

local function poolOf(run)
  return run.away or run.pinned or run.pool
end

-- Returns false when an earlier run of its session is unfinished, or when it was pinned to a worker that is
-- gone. No other is known to have its tools.
local function putInLine(run, lane)
  if run.session and call('LINDEX', prefix .. 'session-line:' .. run.session, 0) ~= run.id then
    set(run, 'held', '1')
    return false
  end
  if run.pinned and not call('ZSCORE', prefix .. 'workers', run.pinned) then
    finishWithError(run, 'failed', 'worker_lost',
      'The worker that was started for this run is gone. Replay it for a worker with the same config.')
    return false
  end
  local pool = poolOf(run)
  local isAside = isForSome(pool, run.needs)
  if isAside then pool = pool .. SIDE end
  local ready, lanes = prefix .. 'ready:' .. pool, prefix .. 'lanes:' .. pool
  local band = run.priority * BAND
  local head = call('ZRANGEBYSCORE', ready, band, band + BAND - 1, 'WITHSCORES', 'LIMIT', 0, 1)
  if not head[1] and pool ~= run.pinned and not isAside then call('SADD', prefix .. 'pools', pool) end
  local score = tonumber(head[2]) or band
  if lane ~= HEAD then
    lane = run.priority .. ':' .. (lane or 'tenant:' .. run.tenant)
    score = math.max(score, tonumber(call('ZSCORE', lanes, lane)) or 0) + 1
    call('ZADD', lanes, score, lane)
  end
  call('ZADD', ready, score, run.id)
  call('ZADD', prefix .. 'since:' .. pool, now, run.id)
  set(run, 'line', pool)
  return true
end

-- The line, id and score of the run that a worker is to take. Within a priority, what few can take goes first.
local function nextFor(pool, worker)
  local head = call('ZRANGE', prefix .. 'ready:' .. pool, 0, 0, 'WITHSCORES')
  local aside = call('ZRANGE', prefix .. 'ready:' .. pool .. SIDE, 0, 99, 'WITHSCORES')
  for at = 1, #aside, 2 do
    if head[1] and math.floor(aside[at + 1] / BAND) > math.floor(head[2] / BAND) then break end
    if not isForSome(pool, call('HGET', prefix .. 'run:' .. aside[at], 'needs'), worker) then
      return pool .. SIDE, aside[at], tonumber(aside[at + 1])
    end
  end
  return pool, head[1], tonumber(head[2])
end

-- Returns how long the run was in line, and whether others still are.
local function takeFromLine(pool, id)
  local since = tonumber(call('ZSCORE', prefix .. 'since:' .. pool, id)) or now
  call('ZREM', prefix .. 'since:' .. pool, id)
  call('ZREM', prefix .. 'ready:' .. pool, id)
  local hasOthers = call('EXISTS', prefix .. 'ready:' .. pool) == 1
  if not hasOthers then
    call('DEL', prefix .. 'lanes:' .. pool)
    call('SREM', prefix .. 'pools', pool)
  end
  return now - since, hasOthers
end

local function requeue(run, lane)
  setStatus(run, 'queued')
  if putInLine(run, lane) then offerWakeUp(poolOf(run), 0) end
end

local function putAside(run, delayMs)
  call('ZADD', prefix .. 'due', now + delayMs, run.id)
  offerWakeUp(poolOf(run), delayMs)
end
`;
