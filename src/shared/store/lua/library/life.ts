/** How a run begins, is cancelled and is replayed, and what its end means to its session and its parent. */
export const life = /* lua */ `
-- A lane beside the tenant's own, so that work under way waits behind no backlog and crowds out no other tenant.
local function familyLane(run)
  return 'family:' .. run.tenant
end

-- The parent gets a copy of the last entry, because the child may be forgotten before the parent resumes.
local function tellParent(child)
  local parent = load(child.parent)
  if not parent or parent.isNewer or (FINAL[parent.status] and parent.status ~= 'failed') then return end
  local data = prefix .. 'data:' .. parent.id
  call('HSET', data, 'child:' .. child.id, child[tostring(child.length)], 'child-acted:' .. child.id, child.acted or '')
  local leftMs = call('PTTL', parent.key)
  if leftMs >= 0 then call('PEXPIRE', data, leftMs) end
  if child.acted then set(parent, 'acted', '1') end
  if parent.awaits == child.id then
    set(parent, 'awaits', nil)
    requeue(parent, familyLane(parent))
  end
  save(parent)
end

local function withdraw(run)
  if run.line then takeFromLine(run.line, run.id) end
  if run.parked then call('ZREM', prefix .. 'parked:' .. run.parked, run.id) end
  call('ZREM', prefix .. 'due', run.id)
  disown(run)
end

local function cancelRun(run)
  withdraw(run)
  finishWithError(run, 'cancelled', 'cancelled', (run.acted or run.children)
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
  local run = { id = id, key = prefix .. 'run:' .. id, changes = {} }
  for name, value in pairs({ format = FORMAT, length = 0, attempts = 0, crashes = 0, bytes = #fields.request + 1000 }) do
    set(run, name, value)
  end
  for name, value in pairs(fields) do
    if value ~= '' then set(run, name, value) end
  end
  append(run, 'queued', queuedEntry)
  call('ZADD', prefix .. 'runs', run.number, id)
  setStatus(run, 'queued')
  -- errand 1.0 leaves the label of a run that it forgets.
  if run.fingerprint ~= 'none' then unlabel(id) end
  relabel(run)
  joinSession(run)
  return run
end

local function replayRun(run)
  call('PERSIST', run.key)
  call('PERSIST', prefix .. 'data:' .. run.id)
  call('ZREM', prefix .. 'dead', run.id)
  call('ZREM', prefix .. 'history:outbox', run.id)
  for _, name in ipairs({ 'code', 'begun', 'pinned', 'away', 'awaits', 'held' }) do set(run, name, nil) end
  set(run, 'crashes', 0)
  append(run, 'replayed', '{"type":"replayed"}')
  joinSession(run)
  requeue(run)
  relabel(run)
  save(run)
end
`;
