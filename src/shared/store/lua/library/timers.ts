/** What happens to runs when their time comes. */
export const timers = /* lua */ `
local function expireReview(run)
  finishWithError(run, 'failed', 'review_expired', 'Nobody decided the review in time. Replay the run to ask again.')
end

local function elapsed(name)
  return ipairs(call('ZRANGEBYSCORE', prefix .. name, 0, now, 'LIMIT', 0, 100))
end

-- Runs in a newer format are left to a newer worker.
local function forEachElapsedRun(name, act)
  for _, id in elapsed(name) do
    local run = load(id)
    if run and run.isNewer then
      call('ZADD', prefix .. name, now + 1000, id)
    else
      call('ZREM', prefix .. name, id)
      if run then
        act(run)
        save(run)
      end
    end
  end
end

local isReleased
local function releaseDue()
  if isReleased then return end
  isReleased = true
  forEachElapsedRun('due', function(run)
    if run.status == 'needs_review' then expireReview(run) else putInLine(run) end
  end)
  for _, tool in elapsed('gates') do
    call('ZREM', prefix .. 'gates', tool)
    wakeParked(tool)
  end
end
`;
