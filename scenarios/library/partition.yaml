# What each scheme gives up when parts of the network cannot be reached: freshness, or availability.
version: 1
description: Twenty pages through a partition, a one-way cut, two crashes and a pause
duration: 2h
warmup: 5min
seed: 1
transport: quic
network:
  defaults: {rate: 1.5Mbit/s, delay: 50ms, loss: 0%}
  links:
    - {between: [router, top]}
    - {between: [router, "leaf[0..4]"]}
    - {between: ["client[0..4]", "leaf[0..4]"], rate: 10Mbit/s, delay: 2ms}
    - {between: [origin, leaf0], delay: 100ms}
agents:
  origin: {role: server, primary: leaf0}
  top: {role: cache}
  "leaf[0..4]": {role: cache, parent: top}
  "client[0..4]": {role: client, cache: "leaf[0..4]"}
workload:
  objects: 20
  size: 1KiB
  popularity: {zipf: 0.8}
  reads: {poisson: 5s}
  writes: {poisson: 5min}
faults:
  - {at: 20min, for: 10min, partition: [leaf2, client2, leaf3, client3]}
  - {at: 45min, for: 5min, cut: [leaf0, router], one_way: true}
  - {at: 65min, for: 5min, crash: top}
  - {at: 85min, for: 2min, crash: origin}
  - {at: 100min, for: 1min, pause: leaf1}
protocols:
  binv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate}
  pinv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, push: always}
  direct: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, direct: true}
  pa:   {kind: ttl, ttl: 0s}
  fttl: {kind: ttl, ttl: 5min}
