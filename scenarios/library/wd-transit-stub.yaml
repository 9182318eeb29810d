# Yu, Breslau and Shenker, "A Scalable Web Cache Consistency Architecture", §5.2 and Table 5.
# The paper's own graph was not published, so this is another of the same kind and size.
version: 1
description: A write-dominated page, three levels, on a generated network of 300 nodes
duration: 5d
warmup: 15min
seed: 1
transport: quic
network:
  defaults: {rate: 1.5Mbit/s}
  generate:
    transit-stub: {transit_domains: 3, transit_nodes: 4, stub_domains: 3, stub_nodes: 8, seed: 1}
  links:
    # The top and middle caches are at transit nodes. Each leaf is in a stub network of its
    # parent's transit node.
    - {between: [top, transit0], rate: 100Mbit/s, delay: 100us}
    - {between: [mid0, transit4], rate: 100Mbit/s, delay: 100us}
    - {between: [mid1, transit8], rate: 100Mbit/s, delay: 100us}
    - {between: ["leaf[0..1]", "stub4-[0..1]-0"], rate: 100Mbit/s, delay: 100us}
    - {between: ["leaf[2..3]", "stub8-[0..1]-0"], rate: 100Mbit/s, delay: 100us}
    - {between: ["client[0..3]", "leaf[0..3]"], rate: 10Mbit/s, delay: 2ms}
    - {between: [origin, leaf0], delay: 100ms}
agents:
  origin: {role: server, primary: leaf0}
  top: {role: cache}
  "mid[0..1]": {role: cache, parent: top}
  "leaf[0..3]": {role: cache, parent: "mid[0..1]"}
  "client[0..3]": {role: client, cache: "leaf[0..3]"}
workload:
  objects: 1
  size: 1KiB
  reads: {poisson: 2.5h}     # the mean gap, for each client
  writes: {poisson: 15min}   # the mean gap, for each object
protocols:
  binv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate}
  sinv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, push: selective}
  pinv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, push: always}
  pa:   {kind: ttl, ttl: 0s}
  fttl: {kind: ttl, ttl: 95s}
  attl: {kind: adaptive-ttl, threshold: 0.01}
  ottl: {kind: omniscient}
