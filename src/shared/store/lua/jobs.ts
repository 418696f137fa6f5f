/** ARGV: a job's id, and its JSON. Drops those that were last started a week ago and have nothing to review. */
export const putJob = /* lua */ `
local key, idle = prefix .. 'jobs', {}
local all = call('HGETALL', key)
for at = 1, #all, 2 do
  if call('EXISTS', prefix .. 'reviews:' .. all[at]) == 0 then
    idle[#idle + 1] = { id = all[at], since = tonumber(string.match(all[at + 1], '^%d+')) }
  end
end
table.sort(idle, function(left, right) return left.since > right.since end)
for place, job in ipairs(idle) do
  if place >= 200 or job.since < now - 7 * DAY_MS then call('HDEL', key, job.id) end
end
call('HSET', key, ARGV[1], now .. ' ' .. ARGV[2])
return { 'ok' }
`;

/** Returns each job's JSON, and the number of its runs that need review. */
export const listJobs = /* lua */ `
local all, jobs = call('HGETALL', prefix .. 'jobs'), {}
for at = 1, #all, 2 do
  jobs[#jobs + 1] = { string.match(all[at + 1], ' (.*)'), call('ZCARD', prefix .. 'reviews:' .. all[at]) }
end
return { 'ok', wakeUps, jobs }
`;

/** ARGV: a job's id, the number of a run, a limit. Returns later runs that need review, and the number to go on from or ''. */
export const listReviews = /* lua */ `
local key, open = prefix .. 'reviews:' .. ARGV[1], {}
local found = call('ZRANGEBYSCORE', key, '(' .. ARGV[2], '+inf', 'WITHSCORES', 'LIMIT', 0, ARGV[3])
for at = 1, #found, 2 do
  -- A client of errand 1.0 may have decided it.
  if call('ZSCORE', prefix .. 'status:needs_review', found[at]) then open[#open + 1] = found[at] else call('ZREM', key, found[at]) end
end
return { 'ok', wakeUps, { open, #found == 2 * ARGV[3] and found[#found] or '' } }
`;
