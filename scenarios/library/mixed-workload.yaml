# No one mechanism suits every object. Every protocol guarantees at most 30 s of staleness.
version: 1
description: Objects from hot to cold and from static to ticking, all within 30 s of fresh
duration: 3h
warmup: 1h
seed: 1
transport: quic
network:
  defaults: {rate: 100Mbit/s, delay: 40ms}
  links:
    - {between: [origin, "edge[0..2]"]}
agents:
  origin: {role: server, primary: "edge[0..2]"}
  "edge[0..2]": {role: cache, reads: {poisson: 1s}}
workload:
  objects: 100
  size: 2KB
  popularity: {zipf: 1}
  mutability:
    - {share: 40%, writes: {poisson: 1d}}
    - {share: 30%, writes: {poisson: 20min}}
    - {share: 20%, writes: {poisson: 2min}}
    - {share: 10%, writes: {poisson: 10s}}
protocols:
  adaptive:   {kind: self-adapting, bound: 30s}
  ttl:        {kind: self-adapting, bound: 30s, mode: ttl}
  invalidate: {kind: self-adapting, bound: 30s, mode: invalidate}
  push:       {kind: self-adapting, bound: 30s, mode: push}
  heartbeat:  {kind: heartbeat, interval: 10s, lease: 30s}
