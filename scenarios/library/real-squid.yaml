# Needs Debian's package `squid`, and takes its whole duration. See docs/real-caches.md.
version: 1
description: A real Squid with max-age=5, beside our model of it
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
  real: {kind: outside, cache: squid, max_age: 5s}
  # Squid counts a copy's age from the server's Date, which is in whole seconds.
  model: {kind: ttl, ttl: 5s, age: true, whole_seconds: down}
