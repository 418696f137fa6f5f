/** Ending a run, and forgetting it once it is no longer kept. */
export const finishing = /* lua */ `
local afterFinish
local function finish(run, status, code)
  setStatus(run, status)
  set(run, 'code', code)
  save(run)
  local isDead = status == 'failed'
  local keepMs = tonumber(call('HGET', prefix .. 'retention', isDead and 'deadMs' or 'finishedMs'))
    or (isDead and 180 or 7) * DAY_MS
  call('PEXPIRE', run.key, keepMs)
  call('PEXPIRE', prefix .. 'data:' .. run.id, keepMs)
  call('ZADD', prefix .. (isDead and 'dead' or 'kept'), now + keepMs, run.id)
  if not isDead then
    call('HSET', prefix .. 'sizes', run.id, run.bytes)
    call('HINCRBY', prefix .. 'retention', 'bytes', run.bytes)
  end
  noteDeliveries(run)
  afterFinish(run)
end

local function finishWithError(run, status, code, message)
  appendError(run, status, code, message)
  finish(run, status, code)
end

-- Works whether or not the run's hash has expired already.
local function forget(id)
  call('UNLINK', prefix .. 'run:' .. id, prefix .. 'data:' .. id)
  for _, index in ipairs({ 'runs', 'kept', 'dead', 'status:succeeded', 'status:failed', 'status:cancelled' }) do
    call('ZREM', prefix .. index, id)
  end
  local tenant = call('HGET', prefix .. 'tenants', id)
  if tenant then
    call('HDEL', prefix .. 'tenants', id)
    call('ZREM', prefix .. 'tenant:' .. tenant, id)
  end
  local bytes = call('HGET', prefix .. 'sizes', id)
  if bytes then
    call('HDEL', prefix .. 'sizes', id)
    call('HINCRBY', prefix .. 'retention', 'bytes', -bytes)
  end
end
`;
