# Needs Debian's package `nginx`, and takes its whole duration. See docs/real-caches.md.
version: 1
description: A real nginx with max-age=5, beside our model of it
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
  real: {kind: outside, cache: nginx, max_age: 5s}
  # nginx counts in whole seconds, and serves a copy through the second in which it expires.
  # Reads that find it expired do not share a validation.
  model: {kind: ttl, ttl: 5s, whole_seconds: up, separate_validations: true}
