# The replacement policies of Iyengar, Nahum, Shaikh and Tewari, "Web Caching, Consistency, and
# Content Distribution", §1.2. Each cost function should win on its own measure.
version: 1
description: A cache with room for a twentieth of the content, which crashes every ten minutes
duration: 1h
warmup: 10min
seed: 1
transport: quic
network:
  defaults: {rate: 1Gbit/s}
  links:
    - {between: [near, edge], delay: 5ms}
    - {between: [far, edge], delay: 150ms}
agents:
  near: {role: server}
  far: {role: server}
  edge: {role: cache, capacity: 1MB, reads: {poisson: 250ms}}
workload:
  objects: 4000
  size: {lognormal: {median: 3KB, sigma: 1}}
  cost: [1ms, 500ms]       # the time to make a page
  popularity: {zipf: 0.8}
  writes: {poisson: 1d}
faults:
  - {every: 10min, for: 0s, crash: edge}
protocols:
  lru: &ttl {kind: ttl, ttl: 1h}
  gds: {<<: *ttl, replacement: gds}
  gds-latency: {<<: *ttl, replacement: gds-latency}
  gds-cpu: {<<: *ttl, replacement: gds-cpu}
  lru-warm: {<<: *ttl, restart: warm}
  gds-warm: {<<: *ttl, replacement: gds, restart: warm}
