-- For wrk: sends the Cookie headers of standard input in turn, and prints one line of figures.
local requests, turn = {}, 0

function init()
  for cookie in io.lines() do
    wrk.headers["Cookie"] = cookie
    requests[#requests + 1] = wrk.format()
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  local rate = summary.requests / summary.duration * 1e6
  print(string.format("result %f %d %d %d", rate, latency:percentile(50), latency:percentile(99), failed))
end
