// What people do to finished runs.
import { MARKS_KEPT_DAYS } from "../../run/mark.js";
import { learning } from "./examples.js";

/** Needs `learning`. */
export const erasing = /* lua */ `
local function dropExchange(run)
  if run.status ~= 'succeeded' then return end
  local key = prefix .. 'session:' .. run.session
  local json = call('HGET', key, 'history')
  if not json then return end
  call('HSET', key, 'history', withoutExchange(json, run.id))
  -- A turn that is under way has read the exchange, and would write it back.
  local turn = prefix .. 'run:' .. (call('LINDEX', prefix .. 'session-line:' .. run.session, 0) or '')
  local status, erased = unpack(call('HMGET', turn, 'status', 'erased'))
  if status == 'running' then call('HSET', turn, 'erased', (erased or '') .. ' ' .. run.id) end
end

-- One without a key is in the history alone. An idempotency key lasts its day, so that a resend repeats no write.
local function eraseRuns(runs)
  local byTenant = {}
  for _, run in ipairs(runs) do
    byTenant[run.tenant] = byTenant[run.tenant] or {}
    byTenant[run.tenant][run.id] = true
    if run.session then dropExchange(run) end
    if run.key and run.status == 'failed' then forget(run.id) elseif run.key then forgetEarly(run.id, 0, DAY_MS) end
  end
  for tenant, ids in pairs(byTenant) do unlearn(tenant, ids) end
end
`;

/** ARGV: each run's id, time, number, status, tenant and session or ''. Returns the places of those that are not final after all. */
export const erase = /* lua */ `${learning}${erasing}
local runs, unfinished = {}, {}
for at = 1, #ARGV, 6 do
  local id, timeMs, number, status, tenant, session = unpack(ARGV, at, at + 5)
  local run = load(id)
  if not isAt(run, timeMs, number) then
    runs[#runs + 1] = { id = id, status = status, tenant = tenant, session = session ~= '' and session or nil }
  elseif FINAL[run.status] then
    runs[#runs + 1] = run
  else
    unfinished[#unfinished + 1] = (at - 1) / 6
  end
end
eraseRuns(runs)
return { 'ok', wakeUps, unfinished }
`;

/**
 * ARGV: id, tenant, the journal's length when it was read or '' for a run in the history alone, the entry, its counter,
 * the time and the counter of the mark that it replaces or '', then the id, tool and JSON of an example or ''.
 */
export const mark = /* lua */ `${learning}
local run = ARGV[3] ~= '' and load(ARGV[1])
if ARGV[3] ~= '' then
  if not run or run.isNewer or run.length ~= tonumber(ARGV[3]) then return { 'conflict' } end
  append(run, 'marked', ARGV[4])
  save(run)
  relabel(run)
end

local function marksOn(timeMs) return prefix .. 'marks:' .. math.floor(timeMs / DAY_MS) end
if ARGV[6] ~= '' and tonumber(call('HGET', marksOn(ARGV[6]), ARGV[7]) or 0) > 0 then
  call('HINCRBY', marksOn(ARGV[6]), ARGV[7], -1)
end
call('HINCRBY', marksOn(now), ARGV[5], 1)
call('PEXPIRE', marksOn(now), ${MARKS_KEPT_DAYS + 1} * DAY_MS)

unlearn(ARGV[2], { [ARGV[1]] = true })
if ARGV[8] ~= '' and call('HGET', prefix .. 'retention', 'learns') ~= '0' then learn(ARGV[2], ARGV[8], ARGV[9], ARGV[10]) end
return { 'ok', wakeUps, run and call('HGETALL', run.key) or {} }
`;
