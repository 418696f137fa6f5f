import { FORMAT } from "../../layout.js";

const NUMBERS = ["format", "number", "length", "priority", "attempts", "crashes", "bytes"];
const TEXTS =
  `status last pool pinned line parked tenant owner begun holds acted waitedFor away session held parent
  children awaits webhook tool code needs batch job recorded purged`.split(/\s+/);
const FIELDS = [...NUMBERS, ...TEXTS];

// Written out, a table is made at its full size at once. Filled in a loop, it has to grow several times.
const LOADED = FIELDS.map((name, index) => {
  const value = `values[${index + 1}]`;
  return `${name} = ${NUMBERS.includes(name) ? `tonumber(${value})` : `${value} ~= '' and ${value} or nil`}`;
});

/** Reading and changing a run's hash. */
export const record = /* lua */ `
local call = redis.call
local prefix = KEYS[1] .. ':'
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local entryTime = now .. ' '

local FORMAT = ${FORMAT}
local DAY_MS = 86400000
local FINAL = { succeeded = true, failed = true, cancelled = true }

local function load(id)
  local key = prefix .. 'run:' .. id
  local values = call('HMGET', key, '${FIELDS.join("', '")}')
  if not values[1] then return nil end
  return { id = id, key = key, changes = {}, isNewer = tonumber(values[1]) > FORMAT, ${LOADED.join(", ")} }
end

local function set(run, name, value)
  if run[name] == value then return end
  run[name] = value
  local changes = run.changes
  local count = #changes
  changes[count + 1], changes[count + 2] = name, value or ''
end

-- Entries pass through as text: cjson would round their big numbers and turn [] into {}.
local function append(run, kind, json)
  set(run, 'length', run.length + 1)
  set(run, 'last', kind)
  set(run, 'bytes', run.bytes + #json)
  set(run, tostring(run.length), entryTime .. json)
end

local function appendError(run, kind, code, message)
  append(run, kind, cjson.encode({ type = kind, error = { code = code, message = message, retryable = false } }))
end

local function save(run)
  if #run.changes == 0 then return end
  call('HSET', run.key, unpack(run.changes))
  run.changes = {}
  call('PUBLISH', run.key, run.status)
end

local function setStatus(run, status)
  if run.status == status then return end
  if run.status then call('ZREM', prefix .. 'status:' .. run.status, run.id) end
  call('ZADD', prefix .. 'status:' .. status, run.number, run.id)
  if run.job and run.status == 'needs_review' then call('ZREM', prefix .. 'reviews:' .. run.job, run.id) end
  if run.job and status == 'needs_review' then call('ZADD', prefix .. 'reviews:' .. run.job, run.number, run.id) end
  set(run, 'status', status)
end
`;
