# Needs Debian's package `varnish`, and takes its whole duration. See docs/real-caches.md.
version: 1
description: A real Varnish with max-age=5, beside our model of it
duration: 30s
warmup: 2s
network:
  defaults: {rate: 100Mbit/s}
  links:
    - {between: [origin, edge], delay: 20ms}
    - {between: [edge, "client[0..7]"], delay: 2ms}
agents:
  origin: {role: server}
  edge: {role: cache}
  "client[0..7]": {role: client, cache: edge}
workload:
  objects: 200
  size: 4KiB
  popularity: {zipf: 0.8}
  reads: {poisson: 50ms}
  writes: {poisson: 15s}
  timeout: 5s
protocols:
  real: {kind: outside, cache: varnish, max_age: 5s}
  # Varnish has a grace of 10 s, in which it serves an expired copy while it fetches a new one.
  model: {kind: ttl, ttl: 5s, stale_while_revalidate: 10s}
