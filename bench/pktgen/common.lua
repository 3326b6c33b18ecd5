-- What the scripts share: their settings, one timed trial, and their output.
-- Pktgen must have been started with -s 0:CAPTURE, and the node must answer on the same port.

local common = { port = "0" }

-- Of a frame on the wire: preamble, FCS and gap.
local FRAME_OVERHEAD = 24
-- Pktgen renews its counters once a second.
local COUNTER_DELAY_MS = 2200

local results = nil

-- A number from the environment, which is how a Pktgen script takes arguments.
function common.setting(name, default, least, most)
  local text = os.getenv(name)
  local value = text == nil and default or tonumber(text)
  if not value or value < least or value > most then
    error(string.format("set %s to a number from %s to %s", name, least, most), 0)
  end
  return value
end

-- One line of JSON, on the screen and in the file that RESULTS names. A nil value is left out.
function common.report(fields)
  local parts = {}
  for name, value in pairs(fields) do
    local text = type(value) == "string" and '"' .. value:gsub('[%c"\\]', " ") .. '"' or value
    parts[#parts + 1] = string.format('"%s": %s', name, text)
  end
  table.sort(parts)
  local line = "{" .. table.concat(parts, ", ") .. "}\n"
  io.write(line)
  if results then results:write(line):flush() end
end

local function link_megabits()
  for _ = 1, 50 do
    local speed = pktgen.linkState(common.port)[0]:match("UP%-(%d+)")
    if speed then return tonumber(speed) end
    pktgen.delay(200)
  end
  error("the link of port 0 is down", 0)
end

local function counters()
  return pktgen.portStats(common.port, "port")[0]
end

-- Sends the capture at a percentage of the link's speed. Over a virtual link Pktgen waits for a
-- node that is behind, where a cable would lose the frames, so `kept_pace` must hold as well.
function common.trial(percent, seconds)
  local megabits = link_megabits()
  pktgen.set(common.port, "count", 0)
  pktgen.set(common.port, "rate", string.format("%.4f", percent))
  local before = counters()
  pktgen.start(common.port)
  pktgen.delay(math.floor(seconds * 1000))
  pktgen.stop(common.port)
  pktgen.delay(COUNTER_DELAY_MS)
  local after = counters()

  local sent = after.opackets - before.opackets
  if sent == 0 then error("nothing was sent; give Pktgen -s 0:CAPTURE", 0) end
  local received = after.ipackets - before.ipackets
  if received > 1.01 * sent then
    error("more frames came back than were sent, so loss cannot be told; are they segmented?", 0)
  end
  local frame_bits = ((after.obytes - before.obytes) / sent + FRAME_OVERHEAD) * 8
  local due = megabits * 1e6 * percent / 100 / frame_bits * seconds
  return {
    percent = percent,
    sent = sent,
    frames_per_second = math.floor(math.min(sent, due) / seconds),
    loss_percent = math.max(0, 100 * (sent - received) / sent),
    kept_pace = sent >= 0.98 * due,
  }
end

-- Runs a script, reports its error if it has one, and ends Pktgen.
function common.main(script)
  pktgen.screen("off")
  local ok, problem = pcall(function()
    local path = os.getenv("RESULTS")
    if path then results = io.open(path, "a") or error("cannot write to RESULTS, " .. path, 0) end
    script()
  end)
  if not ok then common.report({ error = tostring(problem) }) end
  pktgen.quit()
end

return common
