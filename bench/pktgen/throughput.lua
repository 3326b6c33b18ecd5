-- The highest rate with no loss, and with 0.5 % loss, by halving (RFC 2544 26.1).
--
--   SECONDS_EACH  the length of a trial (60, as the RFC has it)
--   PRECISION     the search ends when it is this close, in percent of its result (2)
--   RESULTS       a file to which the lines of JSON are added

local common = dofile(debug.getinfo(1, "S").source:match("^@(.-)[^/]*$") .. "common.lua")

local LOWEST_PERCENT = 0.01

common.main(function()
  local seconds = common.setting("SECONDS_EACH", 60, 0.1, 3600)
  local precision = common.setting("PRECISION", 2, 0.1, 100)
  -- Both searches start alike, and share those trials.
  local trials = {}
  local function trial_at(percent)
    if not trials[percent] then
      trials[percent] = common.trial(percent, seconds)
      common.report(trials[percent])
    end
    return trials[percent]
  end

  for _, allowed in ipairs({ 0, 0.5 }) do
    local low, high, percent, best = 0, 100, 100, nil
    repeat
      local trial = trial_at(percent)
      if trial.kept_pace and trial.loss_percent <= allowed then
        low, best = percent, trial
      else
        high = percent
      end
      percent = (low + high) / 2
    until high - low <= low * precision / 100 or percent < LOWEST_PERCENT
    common.report({
      result = "throughput",
      allowed_loss_percent = allowed,
      percent = low,
      frames_per_second = best and best.frames_per_second or 0,
    })
  end
end)
