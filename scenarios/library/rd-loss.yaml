# Yu, Breslau and Shenker, "A Scalable Web Cache Consistency Architecture", §5.4 and Table 8.
version: 1
description: A read-dominated page, with 3% loss on every link
duration: 1d
warmup: 7min
seed: 1
transport: quic
network:
  defaults: {rate: 1.5Mbit/s, delay: 50ms, loss: 3%}
  links:
    - {between: [router, top]}
    - {between: [router, "leaf[0..4]"]}
    - {between: ["client[0..4]", "leaf[0..4]"], rate: 10Mbit/s, delay: 2ms}
    # The paper's Figure 3 says 10Mbit/s and 2ms, but its response times need this link, which is
    # the one in its authors' ns-2 test suite.
    - {between: [origin, leaf0], delay: 100ms}
agents:
  origin: {role: server, primary: leaf0}
  top: {role: cache}
  "leaf[0..4]": {role: cache, parent: top}
  "client[0..4]": {role: client, cache: "leaf[0..4]"}
workload:
  objects: 1
  size: 1KiB
  reads: {poisson: 2min}     # the mean gap, for each client
  writes: {poisson: 10min}   # the mean gap, for each object
protocols:
  binv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate}
  sinv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, push: selective}
  pinv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, push: always}
  pa:   {kind: ttl, ttl: 0s}
  fttl: {kind: ttl, ttl: 12s}
  attl: {kind: adaptive-ttl, threshold: 0.013}
  ottl: {kind: omniscient}
