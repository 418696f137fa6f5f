// What is done to a Redis that was restored from a backup, and so has forgotten what its runs went on to do.

const INTERRUPTION = "Redis was restored to a time when a worker held the run.";

/** A schedule's tick that was due by now may have had its run. */
export const noteRestoreTime = /* lua */ `
call('SET', prefix .. 'restored', now, 'PX', 366 * DAY_MS)
return { 'ok' }
`;

/**
 * ARGV: ids. Gives each an entry, after which it starts no write unasked. One whose delay has not passed yet cannot have
 * run. Returns how many got one.
 */
export const noteRestored = /* lua */ `
local count = 0
for _, id in ipairs(ARGV) do
  local run = load(id)
  local isOpen = run and not run.isNewer and not run.purged and (run.status == 'failed' or not FINAL[run.status])
  local isAhead = isOpen and run.status ~= 'needs_review' and (tonumber(call('ZSCORE', prefix .. 'due', id)) or 0) > now
  if isOpen and not isAhead then
    if run.owner then
      disown(run)
      appendError(run, 'interrupted', 'worker_lost', '${INTERRUPTION}')
      requeue(run, HEAD)
    end
    if run.last ~= 'restored' then append(run, 'restored', '{"type":"restored"}') end
    save(run)
    relabel(run)
    count = count + 1
  end
end
return { 'ok', wakeUps, count }
`;

/** ARGV: a run's id, time and number, then its status, code and tool, and its entries, as the history has them. */
export const adoptEnding = /* lua */ `
local run, length = load(ARGV[1]), #ARGV - 6
if not isAt(run, ARGV[2], ARGV[3]) then return { 'conflict' } end
-- What noteRestored has added is no progress of the run's.
local own = run.length
if run.last == 'restored' then
  own = own - (string.find(call('HGET', run.key, own - 1), '${INTERRUPTION}', 1, true) and 2 or 1)
end
if own >= length then return { 'conflict' } end
for position = length + 1, run.length do call('HDEL', run.key, position) end
for position = 1, length do call('HSET', run.key, position, ARGV[6 + position]) end
set(run, 'length', length)
set(run, 'last', string.match(ARGV[#ARGV], '^%d+ {"type":"marked"') and 'marked' or ARGV[4])
if FINAL[run.status] and run.status ~= 'failed' then
  save(run)
  return { 'marked' }
end
withdraw(run)
for _, name in ipairs({ 'line', 'parked', 'held', 'awaits', 'draft' }) do set(run, name, nil) end
-- A parent is given the entry that ended the run, which marks may follow.
local ending = #ARGV
while string.find(ARGV[ending], '^%d+ {"type":"marked"') or string.find(ARGV[ending], '^%d+ {"type":"restored"') do ending = ending - 1 end
run[tostring(length)] = ARGV[ending]
set(run, 'tool', ARGV[6] ~= '' and ARGV[6] or nil)
finish(run, ARGV[4], ARGV[5] ~= '' and ARGV[5] or nil)
return { 'ok', wakeUps }
`;
