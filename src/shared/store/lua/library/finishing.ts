/** Ending a run. */
export const finishing = /* lua */ `
local afterFinish
local function finish(run, status, code)
  setStatus(run, status)
  set(run, 'code', code)
  save(run)
  if not historyEra() then keep(run, now) end
  relabel(run)
  noteDeliveries(run)
  afterFinish(run)
end

local function finishWithError(run, status, code, message)
  appendError(run, status, code, message)
  finish(run, status, code)
end
`;
