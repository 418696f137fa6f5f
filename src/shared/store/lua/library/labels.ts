/**
 * The indexes by tool, error code and tenant. A run's label says which of them list it, so that it can be taken out
 * once its hash has expired. errand 1.0 keeps none of them, so whatever it has touched is labelled again.
 * That is also how the history gets the runs that it was never told of.
 */
export const labels = /* lua */ `
local UNFINISHED = -1

-- A weight is UNFINISHED, the bytes of a finished run that may be forgotten early, or 0. The index of 'keptTool'
-- is left as it is. Returns the label's tool.
local function applyLabel(label, id, number, keptTool)
  local tenant, tool, code, weight = unpack(cjson.decode(label))
  local function list(key, score)
    if number then call('ZADD', prefix .. key, score or number, id) else call('ZREM', prefix .. key, id) end
  end
  if tool ~= '' and tool ~= keptTool then list('by-tool:' .. tool) end
  if code ~= '' then list('by-code:' .. code) end
  if weight == UNFINISHED then
    list('unfinished:' .. tenant)
    call('HINCRBY', prefix .. 'labelled', 'unfinished', number and 1 or -1)
  end
  if weight <= 0 then return tool end
  list('kept:' .. tenant, number and call('ZSCORE', prefix .. 'kept', id) or 0)
  local total = call('ZINCRBY', prefix .. 'weights', number and weight or -weight, tenant)
  if tonumber(total) <= 0 then call('ZREM', prefix .. 'weights', tenant) end
  return tool
end

local function unlabel(id)
  local label = call('HGET', prefix .. 'labels', id)
  if not label then return end
  applyLabel(label, id)
  call('HDEL', prefix .. 'labels', id)
end

local function relabel(run)
  noteForHistory(run)
  local weight = FINAL[run.status] and (tonumber(call('HGET', prefix .. 'sizes', run.id)) or 0) or UNFINISHED
  local label = cjson.encode({ run.tenant, run.tool or '', run.code or '', weight })
  local earlier = call('HGET', prefix .. 'labels', run.id)
  if earlier == label then return end
  local earlierTool = earlier and applyLabel(earlier, run.id, nil, run.tool)
  if not earlier then
    call('ZADD', prefix .. 'tenant:' .. run.tenant, run.number, run.id)
    call('HSET', prefix .. 'tenants', run.id, run.tenant)
  end
  applyLabel(label, run.id, run.number, earlierTool)
  call('HSET', prefix .. 'labels', run.id, label)
end

-- Every run up to the number 'through' is labelled, unless 'isStale' says that a worker of 1.0 has been about.
local function labelledThrough()
  local through, isStale = unpack(call('HMGET', prefix .. 'labelled', 'through', 'isStale'))
  return tonumber(through) or 0, isStale
end

local function takeNumbers(count)
  local before = call('INCRBY', prefix .. 'count', count) - count
  if labelledThrough() == before then call('HSET', prefix .. 'labelled', 'through', before + count) end
  return before
end

local function hasFirstReleaseWorker()
  return call('ZCOUNT', prefix .. 'workers', now, '+inf') > call('ZCOUNT', prefix .. 'labellers', now, '+inf')
end

-- A client of 1.0 may have cancelled, rejected or replayed a run, or a worker of it may have come and gone.
local function miscount()
  local count = 0
  for _, status in ipairs({ 'queued', 'running', 'retrying', 'needs_review' }) do
    count = count + call('ZCARD', prefix .. 'status:' .. status)
  end
  return count - (call('HGET', prefix .. 'labelled', 'unfinished') or 0)
end

-- 'offset' is what labelling them all did not mend, such as runs in a newer format.
local function isMiscounted()
  return miscount() ~= tonumber(call('HGET', prefix .. 'labelled', 'offset') or 0)
end

local function areLabelsWhole()
  local through, isStale = labelledThrough()
  return through >= (tonumber(call('GET', prefix .. 'count')) or 0) and not isStale
    and not hasFirstReleaseWorker() and not isMiscounted()
end

local function unlabelForgotten(most)
  if call('HLEN', prefix .. 'labels') <= call('ZCARD', prefix .. 'runs') then return end
  for _, id in ipairs(call('HRANDFIELD', prefix .. 'labels', most)) do
    if not call('ZSCORE', prefix .. 'runs', id) then unlabel(id) end
  end
end

-- Does a bounded share of the work. Returns whether more of it is due at once.
local function mendLabels(most)
  local isShared = hasFirstReleaseWorker()
  if isShared then call('HSET', prefix .. 'labelled', 'isStale', 1) end
  unlabelForgotten(most)

  local through, isStale = labelledThrough()
  local count = tonumber(call('GET', prefix .. 'count')) or 0
  if (isStale and not isShared) or (through >= count and (isStale or isMiscounted())) then
    through = 0
    call('HSET', prefix .. 'labelled', 'isAnew', 1)
    if not isShared then call('HDEL', prefix .. 'labelled', 'isStale') end
  elseif through >= count then
    return false
  end
  local found = call('ZRANGEBYSCORE', prefix .. 'runs', '(' .. through, '+inf', 'WITHSCORES', 'LIMIT', 0, most)
  for at = 1, #found, 2 do
    local run = load(found[at])
    if run and not run.isNewer then relabel(run) end
  end
  local hasMore = #found == 2 * most
  call('HSET', prefix .. 'labelled', 'through', hasMore and found[#found] or count)
  if not hasMore and call('HDEL', prefix .. 'labelled', 'isAnew') == 1 then
    -- Runs that had no label until now may have hidden these, which would then pass for an offset.
    unlabelForgotten(most)
    call('HSET', prefix .. 'labelled', 'offset', miscount())
  end
  return hasMore and not isShared
end
`;
