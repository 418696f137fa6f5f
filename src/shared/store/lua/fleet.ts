// Reading the state of the whole fleet.
import { ACTIVITY_INTERVAL_MS } from "../../run/activity.js";
import { MARKS_KEPT_DAYS } from "../../run/mark.js";

/** Returns what each living worker says of itself. With ARGV[1], each is followed by its tools. */
export const workers = /* lua */ `
local alive = {}
for _, id in ipairs(call('ZRANGEBYSCORE', prefix .. 'workers', now, '+inf')) do
  local info = call('GET', prefix .. 'worker:' .. id)
  if info then alive[#alive + 1] = { info, ARGV[1] and call('GET', prefix .. 'tools:' .. id) or '[]' } end
end
return { 'ok', wakeUps, alive }
`;

/**
 * ARGV: the default pool. Reports it, those that have had a worker lately, and a bounded number of others that
 * have runs in line.
 */
export const pools = /* lua */ `
call('ZREMRANGEBYSCORE', prefix .. 'known-pools', 0, now)
local found, seen = {}, {}
local groups = { ARGV, call('ZRANGE', prefix .. 'known-pools', 0, -1), call('SRANDMEMBER', prefix .. 'pools', 20) }
for group, names in ipairs(groups) do
  for _, pool in ipairs(names) do
    if not seen[pool] then
      seen[pool] = true
      local ready, since = 0, now
      for _, line in ipairs({ pool, pool .. SIDE }) do
        ready = ready + call('ZCARD', prefix .. 'ready:' .. line)
        since = math.min(since, call('ZRANGE', prefix .. 'since:' .. line, 0, 0, 'WITHSCORES')[2] or now)
      end
      local workers = call('ZCOUNT', prefix .. 'serving:' .. pool, now, '+inf')
      found[#found + 1] = { pool, workers, ready, now - since, group < 3 and 1 or 0 }
    end
  end
end
return { 'ok', wakeUps, found }
`;

/** ARGV: tools. Returns those whose breaker has opened, and which no call has reached since. */
export const openBreakers = /* lua */ `
local open = {}
for _, tool in ipairs(ARGV) do
  if call('HEXISTS', prefix .. 'tool:' .. tool, 'openUntil') == 1 then open[#open + 1] = tool end
end
return { 'ok', wakeUps, open }
`;

/** ARGV: how many intervals. Returns the first one's number, and the counters of each up to the present. */
export const activity = /* lua */ `
local last, counters = math.floor(now / ${ACTIVITY_INTERVAL_MS}), {}
local first = last - ARGV[1] + 1
for interval = first, last do counters[#counters + 1] = call('HGETALL', prefix .. 'activity:' .. interval) end
return { 'ok', wakeUps, { first, counters } }
`;

/** A script, so that on a Cluster it asks the node that holds the runs. */
export const info = /* lua */ `
return { 'ok', wakeUps, call('INFO', 'server') .. call('INFO', 'memory') .. call('INFO', 'persistence') }
`;

/** Returns each day's counters of marks. */
export const marks = /* lua */ `
local days = {}
for ago = 0, ${MARKS_KEPT_DAYS - 1} do days[#days + 1] = call('HGETALL', prefix .. 'marks:' .. math.floor(now / DAY_MS) - ago) end
return { 'ok', wakeUps, days }
`;
