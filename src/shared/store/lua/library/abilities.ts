/**
 * Which runs only some of a pool's workers can take, as in a rolling deploy. Those wait in a side line, so that they
 * hold up no other worker. Workers of errand 1.0 do not look there.
 */
export const abilities = /* lua */ `
local SIDE = '+side'

-- 'abilities:POOL' has the names of each worker's tools and agents, for as long as these differ among them.
local function noteAbilities(pool)
  local key = prefix .. 'abilities:' .. pool
  local workers = call('ZRANGEBYSCORE', prefix .. 'serving:' .. pool, now, '+inf')
  if #workers < 2 then return call('DEL', key) end
  table.sort(workers)
  local digest = redis.sha1hex(table.concat(workers, ' '))
  if call('HGET', key, 'workers') ~= digest then
    local kinds, bySet = {}, {}
    for _, worker in ipairs(workers) do
      local info = cjson.decode(call('GET', prefix .. 'worker:' .. worker) or '{"tools":[],"agents":[]}')
      local set = table.concat(info.tools, ' ') .. ' ' .. table.concat(info.agents, ' ')
      if not bySet[set] then
        bySet[set] = { names = {}, workers = {} }
        for name in string.gmatch(set, '%S+') do bySet[set].names[name] = true end
        kinds[#kinds + 1] = bySet[set]
      end
      if call('ZSCORE', prefix .. 'labellers', worker) then bySet[set].workers[worker] = true end
    end
    call('HSET', key, 'workers', digest, 'kinds', #kinds > 1 and cjson.encode(kinds) or '')
  end
  call('PEXPIRE', key, 5000)
end

local kindsByPool = {}
local function kindsIn(pool)
  if not kindsByPool[pool] then
    local json = call('HGET', prefix .. 'abilities:' .. pool, 'kinds')
    kindsByPool[pool] = json and json ~= '' and cjson.decode(json) or {}
  end
  return kindsByPool[pool]
end

-- Whether a run with these needs is for some workers only. With a worker: for some that it is not among.
local function isForSome(pool, needs, worker)
  local hasAble, hasUnable = false, false
  for _, kind in ipairs(needs and kindsIn(pool) or {}) do
    local isAble = true
    for name in string.gmatch(needs, '%S+') do isAble = isAble and kind.names[name] end
    if isAble and worker and kind.workers[worker] then return false end
    hasAble = hasAble or (isAble and next(kind.workers) ~= nil)
    hasUnable = hasUnable or not isAble
  end
  return hasAble and hasUnable
end
`;
