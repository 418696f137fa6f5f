/** As long as finished runs are kept by default. */
const KEEP_MS = 7 * 86_400_000;

/** ARGV: a batch's id. */
export const setWatermark = /* lua */ `
call('SET', prefix .. 'watermark:' .. ARGV[1], call('GET', prefix .. 'count') or 0, 'PX', ${KEEP_MS})
return { 'ok' }
`;

/** ARGV: a batch's id, and a run's. */
export const checkWatermark = /* lua */ `
local mark = call('GET', prefix .. 'watermark:' .. ARGV[1])
if not mark or call('ZSCORE', prefix .. 'runs', ARGV[2]) then return { 'may_be_stored' } end
local made = (call('GET', prefix .. 'count') or 0) - mark
return { call('ZCOUNT', prefix .. 'runs', '(' .. mark, '+inf') == made and 'never_stored' or 'may_be_stored' }
`;
