/**
 * ARGV: bytes. Asked before that many are sent, since an evicting Redis makes room for a command as it arrives.
 * Says 'ok', 'soon' or 'full', and whether Redis evicts.
 */
export const askForRoom = /* lua */ `
local memory = readMemory()
if not memory then return { 'ok', wakeUps, 0 } end
-- For a moment Redis holds both the command and what it stores.
local bytes = 2 * ARGV[1]
local outcome = makeRoom(memory, bytes)
local slot = math.floor(now / 500)
local key = prefix .. 'promised:' .. slot
-- What others were told within the last moment may still be on its way.
local promised = (call('GET', key) or 0) + (call('GET', prefix .. 'promised:' .. slot - 1) or 0)
if outcome == 'ok' and promised > 0 and readMemory().used + promised + bytes > memory.most * SHARE_FOR_NEW_RUNS then
  outcome = 'soon'
end
if outcome == 'ok' then
  call('INCRBY', key, bytes)
  call('PEXPIRE', key, 1000)
end
return { outcome, wakeUps, memory.evicts and 1 or 0 }
`;
