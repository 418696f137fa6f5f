/** Each session's line of unfinished runs, and its expiry. */
export const sessions = /* lua */ `
-- A session's history without a run. One that is not among its exchanges may be in the summary of earlier ones.
local function withoutExchange(json, runId)
  -- By text, since cjson refuses half of a character. Without its escapes, a text has no quotes within.
  local plain = string.gsub(json, '\\\\.', '__')
  local id = string.gsub(runId, '%p', '%%%0')
  local first, last = string.find(plain, '{"runId":"' .. id .. '","query":"[^"]*","answer":"[^"]*"}')
  if not first then first, last = string.find(plain, '"summary":"[^"]*"') end
  if not first then return json end
  if string.sub(plain, last + 1, last + 1) == ',' then
    last = last + 1
  elseif string.sub(plain, first - 1, first - 1) == ',' then
    first = first - 1
  end
  return string.sub(json, 1, first - 1) .. string.sub(json, last + 1)
end

-- A session is kept for as long as it has unfinished runs.
local function joinSession(run)
  if not run.session then return end
  call('RPUSH', prefix .. 'session-line:' .. run.session, run.id)
  call('PERSIST', prefix .. 'session:' .. run.session)
end

-- A time that a tool asked for holds for later runs too.
local function keepSession(session, retentionMs)
  local key = prefix .. 'session:' .. session
  if retentionMs and call('EXISTS', key) == 1 then call('HSET', key, 'retentionMs', retentionMs) end
  if call('EXISTS', prefix .. 'session-line:' .. session) == 1 then return end
  call('PEXPIRE', key, call('HGET', key, 'retentionMs') or call('HGET', prefix .. 'retention', 'sessionMs') or 30 * DAY_MS)
end

-- A loop, since the next run may end at once, and Lua's stack is shallow.
local passing = {}
local function passSessionOn(session)
  if passing[session] then return end
  passing[session] = true
  repeat
    local id = call('LINDEX', prefix .. 'session-line:' .. session, 0)
    local run = id and load(id)
    if run and run.held and not run.isNewer then
      set(run, 'held', nil)
      requeue(run)
      save(run)
    elseif id and not run then
      call('LPOP', prefix .. 'session-line:' .. session)
    end
  until not id or (run and not FINAL[run.status])
  passing[session] = nil
  keepSession(session)
end
`;
