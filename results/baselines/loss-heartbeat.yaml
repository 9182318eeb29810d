# What .ci/gate runs and compares with loss-heartbeat/. It has enough reads and writes that other
# seeds move no gated metric by as much as its limit.
description: The heartbeat scheme under loss, at two intervals
duration: 30min
warmup: 2min
network:
  defaults: {rate: 10Mbit/s, delay: 50ms}
  links:
    - {between: [top, "leaf[0..3]"]}
    - {between: ["client[0..3]", "leaf[0..3]"], delay: 2ms}
    - {between: [origin, leaf0], delay: 100ms}
agents:
  origin: {role: server, primary: leaf0}
  top: {role: cache}
  "leaf[0..3]": {role: cache, parent: top}
  "client[0..3]": {role: client, cache: "leaf[0..3]"}
workload:
  objects: 50
  size: 1KiB
  reads: {poisson: 250ms}
  writes: {poisson: 1min}
protocols:
  binv: {kind: heartbeat, upward: heartbeat}
sweep:
  seeds: 5
  vary:
    network.defaults.loss: [0%, 1%, 3%]
    protocols.binv.interval: [2s, 6s]
