// A tenant's learned examples are one hash. Under each id is the example's version, its tool and its JSON, with
// spaces between. The field "version" is a time in milliseconds that rises with each change.

export const MAX_EXAMPLES_OF_TOOL = 50;
export const MAX_EXAMPLES_OF_TENANT = 500;
const KEEP_UNUSED_DAYS = 180;

export const learning = /* lua */ `
local KEEP_EXAMPLES_MS = ${KEEP_UNUSED_DAYS} * DAY_MS

local function examplesIn(key)
  local hash, examples = call('HGETALL', key), {}
  for at = 1, #hash, 2 do
    local version, tool = string.match(hash[at + 1], '^(%d+) (%S+) ')
    if version then
      local runId = string.match(string.sub(hash[at + 1], -60), '"runId":"([^"]*)"}$')
      examples[#examples + 1] = { id = hash[at], version = tonumber(version), tool = tool, runId = runId }
    end
  end
  return examples
end

local function nextVersion(key)
  local version = math.max(now, (tonumber(call('HGET', key, 'version')) or 0) + 1)
  call('HSET', key, 'version', version)
  call('PEXPIRE', key, KEEP_EXAMPLES_MS)
  return version
end

-- Takes the runs' ids as a set.
local function unlearn(tenant, runIds)
  local key, count = prefix .. 'examples:' .. tenant, 0
  for _, example in ipairs(examplesIn(key)) do
    if runIds[example.runId or ''] then count = count + call('HDEL', key, example.id) end
  end
  if count > 0 then nextVersion(key) end
end

local function learn(tenant, id, tool, json)
  local key = prefix .. 'examples:' .. tenant
  call('HSET', key, id, nextVersion(key) .. ' ' .. tool .. ' ' .. json)
  local examples, ofTool, inAll = examplesIn(key), 0, 0
  table.sort(examples, function(left, right) return left.version > right.version end)
  for _, example in ipairs(examples) do
    if example.tool == tool then ofTool = ofTool + 1 end
    if inAll == ${MAX_EXAMPLES_OF_TENANT} or (example.tool == tool and ofTool > ${MAX_EXAMPLES_OF_TOOL}) then
      call('HDEL', key, example.id)
    else
      inAll = inAll + 1
    end
  end
end
`;

/** ARGV: tenant, the version that the caller has. Reading them keeps them. */
export const readExamples = /* lua */ `${learning}
local key = prefix .. 'examples:' .. ARGV[1]
local version = call('HGET', key, 'version') or '0'
if version ~= '0' and call('PTTL', key) < KEEP_EXAMPLES_MS - DAY_MS then call('PEXPIRE', key, KEEP_EXAMPLES_MS) end
if version == ARGV[2] then return { 'unchanged' } end
return { 'ok', wakeUps, { version, call('HVALS', key) } }
`;

/** ARGV: tenant, tool, id. An empty tool or id matches any. */
export const forgetExamples = /* lua */ `${learning}
local key, count = prefix .. 'examples:' .. ARGV[1], 0
for _, example in ipairs(examplesIn(key)) do
  if (ARGV[2] == '' or ARGV[2] == example.tool) and (ARGV[3] == '' or ARGV[3] == example.id) then
    count = count + call('HDEL', key, example.id)
  end
end
if count > 0 then nextVersion(key) end
return { 'ok', wakeUps, count }
`;
