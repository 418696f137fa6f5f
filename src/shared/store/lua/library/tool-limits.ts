/** A tool's breaker, concurrency and rate, and the runs that are parked until these let them start. */
export const toolLimits = /* lua */ `
-- How many calls may start now. When none may, also the reason, and how long that lasts if it is known.
local function roomAt(tool, limits)
  local room = math.huge
  if limits.cooldownMs then
    local openUntil = tonumber(call('HGET', prefix .. 'tool:' .. tool, 'openUntil'))
    if openUntil and openUntil > now then return 0, 'breaker_open', openUntil - now end
    if openUntil then room = 1 end
  end
  if limits.concurrency then
    room = math.min(room, limits.concurrency - call('SCARD', prefix .. 'holders:' .. tool))
    if room <= 0 then return 0, 'tool_busy' end
  end
  if limits.limit then
    local starts = prefix .. 'starts:' .. tool
    call('ZREMRANGEBYSCORE', starts, 0, now - limits.perMs)
    room = math.min(room, limits.limit - call('ZCARD', starts))
    if room <= 0 then
      return 0, 'tool_rate_limited', call('ZRANGE', starts, 0, 0, 'WITHSCORES')[2] + limits.perMs - now
    end
  end
  return room
end

-- Puts the longest-parked runs in line if the tool has room. Each that starts calls this again, so a few
-- at a time are enough. A timer looks again in case the room comes with time, or a woken run never starts.
local function wakeParked(tool)
  local parked = prefix .. 'parked:' .. tool
  if call('EXISTS', parked) == 0 then return end
  local room, _, waitMs = roomAt(tool, cjson.decode(call('HGET', prefix .. 'tool:' .. tool, 'limits') or '{}'))
  call('ZADD', prefix .. 'gates', now + math.min(waitMs or 1000, 1000), tool)
  if room == 0 and not (waitMs and waitMs < 1000) then return end

  local left = math.min(room, 2)
  for _ = 1, 200 do
    local id = call('ZRANGE', parked, 0, 0)[1]
    local run = id and load(id)
    if not id or (run and run.isNewer) then return end
    if run and room == 0 then return offerWakeUp(poolOf(run), waitMs) end
    call('ZREM', parked, id)
    if run then
      set(run, 'parked', nil)
      -- A lane of the tool's own, so that they wait behind no backlog and crowd out no tenant.
      requeue(run, 'tool:' .. tool)
      save(run)
      -- A run that no worker can take uses no room, and must not hold up those of other pools.
      left = left - call('EXISTS', prefix .. 'serving:' .. poolOf(run))
      if left == 0 then return end
    end
  end
  call('ZADD', prefix .. 'gates', now, tool)
end

local function park(run, tool)
  call('ZADD', prefix .. 'parked:' .. tool, run.priority * BAND + run.number, run.id)
  set(run, 'parked', tool)
  set(run, 'waitedFor', tool)
  save(run)
  -- Room may have come since the run was turned away.
  wakeParked(tool)
end

-- The tool that each of a run's steps has a place at, by the step's key.
local function holdsOf(run)
  return cjson.decode(run.holds or '{}')
end

local function enterTool(run, step, tool)
  local holds = holdsOf(run)
  holds[step] = tool
  call('SADD', prefix .. 'holders:' .. tool, run.id .. ' ' .. step)
  set(run, 'holds', cjson.encode(holds))
end

-- A call that is cancelled or timed out gives up its slot at once, even if the tool ignores its signal.
local function leaveTool(run, step)
  local holds = holdsOf(run)
  local tool = holds[step]
  if not tool then return end
  holds[step] = nil
  call('SREM', prefix .. 'holders:' .. tool, run.id .. ' ' .. step)
  set(run, 'holds', next(holds) and cjson.encode(holds) or nil)
  wakeParked(tool)
end

local function disown(run)
  call('ZREM', prefix .. 'leases', run.id)
  set(run, 'owner', nil)
  for step in pairs(holdsOf(run)) do leaveTool(run, step) end
end
`;
