# The mechanisms of Iyengar, Nahum, Shaikh and Tewari, "Web Caching, Consistency, and Content
# Distribution", §1.3, and what CDNs add to a TTL today.
version: 1
description: Eleven mechanisms on compound pages, through a cut of two minutes
duration: 2h
warmup: 10min
seed: 1
transport: quic
network:
  defaults: {rate: 100Mbit/s, delay: 40ms}
  links:
    - {between: [origin, router], delay: 10ms}
    - {between: [router, "edge[0..2]"]}
    - {between: ["user[0..2]", "edge[0..2]"], delay: 5ms}
agents:
  origin: {role: server}
  "edge[0..2]": {role: cache}
  "user[0..2]": {role: client, cache: "edge[0..2]"}
workload:
  objects: 30
  embedded: 2
  size: 4KB
  popularity: {zipf: 0.8}
  reads: {poisson: 5s}
  writes: {poisson: 10min}
faults:
  - {at: 1h, for: 2min, cut: [router, edge0]}
protocols:
  polling:   {kind: ttl, ttl: 0s}
  periodic:  {kind: replicate, update: poll, period: 60s}
  callback:  {kind: callback}
  lease:     {kind: object-lease, lease: 60s}
  two-phase: {kind: two-phase, lease: 60s}
  ttl:       {kind: ttl, ttl: 60s}
  swr:       {kind: ttl, ttl: 60s, stale_while_revalidate: 60s}
  if-error:  {kind: ttl, ttl: 60s, stale_if_error: 1h}
  purge:     {kind: ttl, ttl: 1h, purge: 1s}
  piggyback: {kind: ttl, ttl: 60s, piggyback: 10}
  mutual:    {kind: mutual, ttl: 60s}
