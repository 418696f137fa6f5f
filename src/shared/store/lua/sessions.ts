// What producers do to sessions. ARGV: the session's id.

const withSession = /* lua */ `
local key, line = prefix .. 'session:' .. ARGV[1], prefix .. 'session-line:' .. ARGV[1]
if call('EXISTS', key, line) == 0 then return { 'not_found' } end
`;

export const readSession = /* lua */ `${withSession}
local leftMs = call('PTTL', key)
return { 'ok', wakeUps, { call('HGETALL', key), call('LLEN', line), leftMs > 0 and now + leftMs or 0 } }
`;

// A run under way would write back what it had read.
export const deleteSession = /* lua */ `${withSession}
local first = call('LINDEX', line, 0)
if first then return { 'conflict', wakeUps, first } end
call('UNLINK', key)
return { 'ok', wakeUps }
`;
