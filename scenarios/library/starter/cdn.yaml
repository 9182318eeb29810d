# A scenario for Stalebed. `stalebed check FILE` checks it, and `stalebed run FILE` runs it.
# Quantities need their units. Try a change without editing, like --set network.defaults.loss=1%
version: 1
description: Four edges behind a shield, with response times taken at the edges
seed: 1

network:
  defaults: {rate: 1Gbit/s, loss: 0%}
  links:                          # delays are one-way, and any name that is not an agent is a router
    - {between: [origin, shield], delay: 10ms}
    - {between: [shield, "edge[0..1]"], delay: 15ms}
    - {between: [shield, "edge[2..3]"], delay: 50ms}

agents:                           # each is a process
  origin: {role: server}
  shield: {role: cache, capacity: 512MiB}
  # The edges take the reads themselves. To count the last mile, add agents with `role: client`.
  "edge[0..3]": {role: cache, parent: shield, capacity: 128MiB, reads: READS}

WORKLOAD

# faults:
#   - {at: 30min, for: 2min, cut: [shield, edge0]}
#   - {at: 45min, for: 1min, crash: shield}

protocols:                        # each is a column of the result, and all get the same workload
  poll:      {kind: ttl, ttl: 0s}                             # ask the origin on every read
  ttl-1min:  {kind: ttl, ttl: 1min, age: true}
  ttl-1h:    {kind: ttl, ttl: 1h, age: true}
  adaptive:  {kind: adaptive-ttl, threshold: 0.1, age: true}  # a tenth of the page's age
  purge:     {kind: ttl, ttl: 1d, age: true, purge: 1s}       # the origin purges 1s after a write
  heartbeat: {kind: heartbeat, interval: 10s, upward: immediate}
  lease:     {kind: volume-lease, volume: 1min, object: 1d}   # writes wait, and no read is stale
