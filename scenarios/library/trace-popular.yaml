# Yu, Breslau and Shenker, "A Scalable Web Cache Consistency Architecture", §5.3 and Table 6.
# The paper replays one page of the UCB Home-IP trace. This has the same number of requests, at
# random times, so it lacks the trace's bursts and its daily rhythm.
version: 1
description: A generated stand-in for a popular page, with 62,582 requests in five days
duration: 5d
warmup: 0s
seed: 1
transport: quic
network:
  defaults: {rate: 1.5Mbit/s, delay: 50ms, loss: 0%}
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
  "client[0..1]": {role: client, cache: "leaf[0..1]", reads: {count: 12517}}
  "client[2..4]": {role: client, cache: "leaf[2..4]"}
workload:
  objects: 1
  size: 1KiB
  reads: {count: 12516}
  writes: {poisson: 1h}
protocols:
  binv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate}
  sinv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, push: selective}
  pinv: {kind: heartbeat, interval: 6s, lease: 30s, upward: immediate, push: always}
  pa:   {kind: ttl, ttl: 0s}
  fttl: {kind: ttl, ttl: 8s}
  attl: {kind: adaptive-ttl, threshold: 0.0015}
  ottl: {kind: omniscient}
