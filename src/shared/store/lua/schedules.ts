import { SCHEDULERS_KEY } from "../layout.js";

/**
 * ARGV: a schedule, when its tick was due, then the id of the run that was made, or '' and the error. Ticks may
 * be noted out of order, or after the schedule was removed.
 */
export const noteTick = /* lua */ `
if not call('ZSCORE', '${SCHEDULERS_KEY}', ARGV[1]) then return { 'not_found' } end
local key = prefix .. 'schedule:' .. ARGV[1]
local time, field, value = 'runDueMs', 'run', ARGV[3]
if value == '' then time, field, value = 'missedDueMs', 'error', ARGV[4] end
if tonumber(ARGV[2]) >= tonumber(call('HGET', key, time) or 0) then
  call('HSET', key, 'format', FORMAT, time, ARGV[2], field, value)
end
return { 'ok', wakeUps }
`;
