import { NUMBERS_A_MS } from "../../run/position.js";
import { DEFAULT_TENANT } from "../../run/request.js";
import { PLANNER } from "../../run/step.js";

/**
 * ARGV: a cursor or '', then the search as JSON. Looks at a bounded number of runs, so that a filter that matches nothing
 * cannot hold Redis up. Returns the id, time, number and bytes of each that matches, and the cursor to go on from or ''.
 * Among failed runs, any plan matches a tool, and it is for the caller to see where the plan died.
 */
export const find = /* lua */ `
local SCAN = 1000
local search, hits, bytes = cjson.decode(ARGV[2]), {}, 0
local wanted = { search.status, search.tenant, search.tool, search.code }
local takesPlans = search.tool and search.status == 'failed'
local lacksOnly = search.lacksOnly and historyEra()

-- A number below which are all the runs before a position. A run whose hash has expired counts as an early one.
local function numberAfter(timeMs, lastDigits)
  local low, high, number = 0, call('ZCARD', prefix .. 'runs'), '+inf'
  while low < high do
    local middle = math.floor((low + high) / 2)
    local found = call('ZRANGE', prefix .. 'runs', middle, middle, 'WITHSCORES')
    local at = createdMs(found[1]) or 0
    if at < timeMs or (at == timeMs and found[2] % ${NUMBERS_A_MS} < lastDigits) then
      low = middle + 1
    else
      high, number = middle, found[2]
    end
  end
  return number
end

local key = prefix .. 'runs'
local function consider(name)
  if call('ZCARD', prefix .. name) < call('ZCARD', key) then key = prefix .. name end
end
local isWhole = areLabelsWhole()
-- errand 1.0 keeps the indexes by status, and by any tenant but the default.
if search.status then consider('status:' .. search.status) end
if search.tenant and (isWhole or search.tenant ~= '${DEFAULT_TENANT}') then consider('tenant:' .. search.tenant) end
if search.tool and isWhole and not takesPlans then consider('by-tool:' .. search.tool) end
if search.code and isWhole then consider('by-code:' .. search.code) end
if lacksOnly and isWhole then consider('history:lacks') end

local cursor = ARGV[1] ~= '' and ARGV[1] or search.before and numberAfter(unpack(search.before)) or '+inf'
local index = call('ZREVRANGEBYSCORE', key, '(' .. cursor, 0, 'WITHSCORES', 'LIMIT', 0, SCAN + 1)
for at = 1, #index, 2 do
  if at > SCAN * 2 then return { 'ok', wakeUps, { hits, index[at - 1] } } end
  local id = index[at]
  local run = prefix .. 'run:' .. id
  local fields = call('HMGET', run, 'status', 'tenant', 'tool', 'code', 'format', 'bytes', 'job', 'nested', 'purged')
  local matches = fields[5] and tonumber(fields[5]) <= FORMAT and not (fields[9] and search.status)
  if takesPlans and (fields[8] or fields[3] == '${PLANNER}') then fields[3] = search.tool end
  for field = 1, 4 do
    matches = matches and (not wanted[field] or wanted[field] == fields[field])
  end
  if matches and search.inJob ~= nil then
    -- A run that has outlived its job is in none, or no list would have it.
    matches = search.inJob == (fields[7] and call('HEXISTS', prefix .. 'jobs', fields[7]) == 1)
  end
  if matches and lacksOnly then
    local recorded, length = unpack(call('HMGET', run, 'recorded', 'length'))
    matches = recorded ~= stampOf({ length = length })
  end
  if matches then
    if #hits == search.limit or bytes >= search.bytes then return { 'ok', wakeUps, { hits, index[at - 1] } } end
    -- The count includes attachments and large data, which a page does not hold.
    local counted = tonumber(fields[6])
    counted = counted > 65536 and memoryOf(run, counted) or counted
    hits[#hits + 1] = { id, createdMs(id) or 0, tonumber(index[at + 1]), counted }
    bytes = bytes + counted
  end
end
return { 'ok', wakeUps, { hits, '' } }
`;
