import { DEFAULT_TENANT } from "../../../request.js";

/** How a run begins, is cancelled and is replayed, and what its end means to its session and its parent. */
export const life = /* lua */ `
-- A session is kept for as long as it has unfinished runs.
local function joinSession(run)
  if not run.session then return end
  call('RPUSH', prefix .. 'session-line:' .. run.session, run.id)
  call('PERSIST', prefix .. 'session:' .. run.session)
end

local function keepSession(session, keepMs)
  if call('EXISTS', prefix .. 'session-line:' .. session) == 1 then return end
  call('PEXPIRE', prefix .. 'session:' .. session,
    keepMs or call('HGET', prefix .. 'retention', 'sessionMs') or 30 * DAY_MS)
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

-- The parent gets a copy of the last entry, because the child may be forgotten before the parent resumes.
local function tellParent(child)
  local parent = load(child.parent)
  if not parent or parent.isNewer or (FINAL[parent.status] and parent.status ~= 'failed') then return end
  local data = prefix .. 'data:' .. parent.id
  call('HSET', data, 'child:' .. child.id, child[tostring(child.length)])
  if FINAL[parent.status] then call('PEXPIRE', data, call('PTTL', parent.key)) end
  if parent.awaits ~= child.id then return end
  set(parent, 'awaits', nil)
  requeue(parent, HEAD)
  save(parent)
end

local function cancelRun(run)
  if run.line then takeFromLine(run.line, run.id) end
  if run.parked then call('ZREM', prefix .. 'parked:' .. run.parked, run.id) end
  call('ZREM', prefix .. 'due', run.id)
  disown(run)
  finishWithError(run, 'cancelled', 'cancelled', run.acted
    and 'The run was cancelled after its tool had been started, so the call may have taken effect.'
    or 'The run was cancelled.')
end

-- The children of a dead letter go on, so that its replay finds their work done.
afterFinish = function(run)
  if run.session then
    call('LREM', prefix .. 'session-line:' .. run.session, 1, run.id)
    passSessionOn(run.session)
  end
  if run.parent then tellParent(run) end
  if run.status ~= 'cancelled' then return end
  for id in string.gmatch(run.children or '', '%S+') do
    local child = load(id)
    if child and not child.isNewer and not FINAL[child.status] then cancelRun(child) end
  end
end

-- Its caller puts it in line or aside, and saves it.
local function createRun(id, fields, queuedEntry)
  local run = blank(id)
  for name, value in pairs({ format = FORMAT, length = 0, attempts = 0, crashes = 0, bytes = #fields.request + 1000 }) do
    set(run, name, value)
  end
  for name, value in pairs(fields) do
    if value ~= '' then set(run, name, value) end
  end
  append(run, 'queued', queuedEntry)
  call('ZADD', prefix .. 'runs', run.number, id)
  if run.tenant ~= '${DEFAULT_TENANT}' then
    call('ZADD', prefix .. 'tenant:' .. run.tenant, run.number, id)
    call('HSET', prefix .. 'tenants', id, run.tenant)
  end
  setStatus(run, 'queued')
  joinSession(run)
  return run
end

local function replayRun(run)
  call('PERSIST', run.key)
  call('PERSIST', prefix .. 'data:' .. run.id)
  call('ZREM', prefix .. 'dead', run.id)
  call('HDEL', run.key, 'code')
  for _, name in ipairs({ 'begun', 'pinned', 'away', 'awaits', 'held' }) do set(run, name, nil) end
  set(run, 'crashes', 0)
  append(run, 'replayed', '{"type":"replayed"}')
  joinSession(run)
  requeue(run)
  save(run)
end
`;
