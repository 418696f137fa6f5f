const findByName = /* lua */ `
local keys, digest = prefix .. 'keys', nil
local stored = call('HGETALL', keys)
for at = 1, #stored, 2 do
  if cjson.decode(stored[at + 1]).name == ARGV[1] then digest = stored[at] end
end
`;

/** ARGV: a key's name, the digest of its secret, and its JSON. */
export const createKey = /* lua */ `${findByName}
if digest then return { 'taken' } end
call('HSET', keys, ARGV[2], ARGV[3])
return { 'ok' }
`;

/** ARGV: a key's name. */
export const revokeKey = /* lua */ `${findByName}
if not digest then return { 'not_found' } end
call('HDEL', keys, digest)
return { 'ok' }
`;

export const listKeys = /* lua */ `return { 'ok', wakeUps, call('HVALS', prefix .. 'keys') }`;

/** ARGV: the digest of a secret. */
export const authenticate = /* lua */ `
local key = call('HGET', prefix .. 'keys', ARGV[1])
if not key then return { call('EXISTS', prefix .. 'keys') == 1 and 'unknown' or 'no_keys' } end
local counter = prefix .. 'requests:' .. ARGV[1]
local count = call('INCR', counter)
if count == 1 then call('PEXPIRE', counter, 60000) end
return { 'ok', wakeUps, { key, count, call('PTTL', counter) } }
`;
