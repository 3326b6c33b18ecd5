-- The time there and back, under the capture's load (RFC 2544 26.2).
--
-- Pktgen can put its time stamps only in bare UDP, so its probes go to the node's echo port, through
-- the same queues and worker as the load. The node needs udp_echo = true.
--
--   NODE, NODE_MAC  the node's IPv4 address, and its MAC (02:00:00:00:00:01)
--   TESTER          an address that the node allows, and whose next hop is Pktgen's port
--   PERCENT         the load, of the link's speed; such as the result of throughput.lua
--   SECONDS_EACH    how long (120, as the RFC has it)
--   RESULTS         a file to which the line of JSON is added

local common = dofile(debug.getinfo(1, "S").source:match("^@(.-)[^/]*$") .. "common.lua")

local ECHO_PORT = 7
local MOST_SAMPLES = 50000

local function address(name)
  local text = os.getenv(name) or ""
  return text:match("^%d+%.%d+%.%d+%.%d+$") or error("set " .. name .. " to an IPv4 address", 0)
end

common.main(function()
  local seconds = common.setting("SECONDS_EACH", 120, 0.1, 3600)
  local percent = common.setting("PERCENT", nil, 0.01, 100)
  pktgen.set_mac(common.port, "dst", os.getenv("NODE_MAC") or "02:00:00:00:00:01")
  pktgen.set_ipaddr(common.port, "dst", address("NODE"))
  pktgen.set_ipaddr(common.port, "src", address("TESTER") .. "/32")
  pktgen.set_proto(common.port, "udp")
  pktgen.set(common.port, "sport", 50000)
  pktgen.set(common.port, "dport", ECHO_PORT)
  pktgen.latency(common.port, "enable")
  local samples = os.tmpname()
  pktgen.latsampler_params(common.port, "simple", MOST_SAMPLES, 1000, samples)
  pktgen.latsampler(common.port, "enable")
  local trial = common.trial(percent, seconds)
  pktgen.latsampler(common.port, "disable")

  local nanoseconds = {}
  for line in io.lines(samples) do nanoseconds[#nanoseconds + 1] = tonumber(line) end
  os.remove(samples)
  if trial.loss_percent > 10 then
    error(string.format("%.0f %% of the load was lost; check -s 0:CAPTURE, lower PERCENT, and see "
                        .. "show drops", trial.loss_percent), 0)
  end
  if #nanoseconds == 0 then
    error("no probe came back; check udp_echo = true, NODE and TESTER, and see show drops", 0)
  end
  table.sort(nanoseconds)
  local function microseconds(share) return nanoseconds[math.ceil(share * #nanoseconds)] / 1000 end
  trial.result, trial.probes = "latency", #nanoseconds
  trial.median_us, trial.percentile_99_us = microseconds(0.5), microseconds(0.99)
  trial.most_us = microseconds(1)
  common.report(trial)
end)
