import { NUMBERS_A_MS } from "../../../run/position.js";

/** New runs are refused while so many finished ones wait for the history, unless a worker sets another limit. */
export const DEFAULT_MAX_BACKLOG = 250_000;

/** How long other writers wait for one that has fallen silent. */
export const WRITER_LEASE_MS = 3000;

/**
 * What the history still lacks. Such a run has no expiry and is not among those that may go early. Its `recorded` says how
 * long its journal was when the history took it, and in which era: a new one begins whenever all runs are to be written again.
 */
export const history = /* lua */ `
local era
local function historyEra()
  if era == nil then era = call('HGET', prefix .. 'history', 'era') end
  return era
end

local function stampOf(run)
  return historyEra() .. ' ' .. run.length
end

local function createdMs(id)
  return tonumber(string.match(call('HGET', prefix .. 'run:' .. id, '1') or '', '^%d+'))
end

-- Whether the run of that id is the one at a position, and not a later one under the same idempotency key.
local function isAt(run, timeMs, number)
  return run and not run.isNewer and run.number % ${NUMBERS_A_MS} == tonumber(number) and createdMs(run.id) == tonumber(timeMs)
end

local function dropWeight(id)
  local bytes = call('HGET', prefix .. 'sizes', id)
  if not bytes then return 0 end
  call('HDEL', prefix .. 'sizes', id)
  call('HINCRBY', prefix .. 'retention', 'bytes', -bytes)
  return tonumber(bytes)
end

-- A run's score in the outbox is its version, which rises with each change.
local function noteForHistory(run)
  if not historyEra() or run.recorded == stampOf(run) then return end
  call('ZADD', prefix .. 'history:lacks', run.number, run.id)
  if not FINAL[run.status] then return end
  if call('PERSIST', run.key) == 1 then
    call('PERSIST', prefix .. 'data:' .. run.id)
    call('ZREM', prefix .. 'kept', run.id)
    call('ZREM', prefix .. 'dead', run.id)
    dropWeight(run.id)
  end
  local outbox = prefix .. 'history:outbox'
  if call('ZADD', outbox, 'NX', now, run.id) == 0 then
    call('ZADD', outbox, math.max(now, call('ZSCORE', outbox, run.id) + 1), run.id)
  end
end

-- How many more runs may wait for the history before a share of its limit is reached.
local function historyRoom(share)
  if not historyEra() then return math.huge end
  local most = tonumber(call('HGET', prefix .. 'history', 'maxBacklog')) or ${DEFAULT_MAX_BACKLOG}
  return math.ceil(most * share) - call('ZCARD', prefix .. 'history:outbox')
end
`;
