# Every protocol keeps its caches fresh by polling once a minute. They differ only in how users find
# a cache. Request routing hides a crash, but a user who is moved may see an older version than
# before.
version: 1
description: Users of a live page are routed among twelve caches, one of which crashes
duration: 1h
warmup: 2min
seed: 1
transport: quic
network:
  geography:
    sites:
      atlanta: {at: [33.75, -84.39]}
      "us[0..5]": &us {at: [38.0, -90.0], within: 1200km}
      "us-dns[0..1]": *us
      "us-user[0..11]": *us
      "eu[0..5]": &eu {at: [49.0, 9.0], within: 900km}
      "eu-dns[0..1]": *eu
      "eu-user[0..11]": *eu
  links:
    - {between: [provider, atlanta]}
    - {between: [director, atlanta]}
agents:
  provider: {role: server}
  director: {role: director}
  "us[0..5]": {role: cache}
  "eu[0..5]": {role: cache}
  "us-dns[0..1]": {role: resolver}
  "eu-dns[0..1]": {role: resolver}
  "us-user[0..11]": {role: client, cache: "us[0..5]", resolver: "us-dns[0..1]"}
  "eu-user[0..11]": {role: client, cache: "eu[0..5]", resolver: "eu-dns[0..1]"}
workload:
  objects: 1
  size: 1KB
  reads: {fixed: 10s}
  writes: {poisson: 30s}
faults:
  - {at: 30min, for: 5min, crash: us0}
protocols:
  fixed: &poll {kind: replicate, update: poll, period: 60s}
  dns-load: {<<: *poll, routing: {by: dns, choose: load, ttl: 20s}}
  dns-raced: {<<: *poll, routing: {by: dns, choose: raced, ttl: 20s}}
  redirect: {<<: *poll, routing: {by: redirect, choose: probed}}
  observed: {<<: *poll, routing: {by: redirect, choose: observed}}
  handoff: {<<: *poll, routing: {by: handoff, choose: distance}}
