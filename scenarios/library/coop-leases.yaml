# Ninan, Kulkarni, Shenoy, Ramamritham and Tewari, on cooperative leases, §5.6.1.
# The paper replays a DEC proxy trace, which cannot be had. These reads are generated, at a
# twentieth of that trace's rate, with the busiest proxies read 1.5 times as often as the quietest.
# The objects, their sizes and popularity, and the service time are not in the paper's text.
version: 1
description: Original and cooperative leases at 20 proxies, on a generated stand-in for the DEC trace
duration: 3h
warmup: 30min
seed: 1
transport: quic
network:
  # The paper's latencies are taken as round trips: 75ms between proxies, and 250ms to the server.
  links:
    - {between: [backbone, "proxy[0..19]"], rate: 500KB/s, delay: 18.75ms}
    - {between: [origin, "proxy[0..19]"], rate: 250KB/s, delay: 125ms}
agents:
  origin: {role: server}
  "proxy[0..9]": {role: cache, reads: {poisson: 15.7s}, service_time: 8ms, service_rate: 20MB/s}
  "proxy[10..19]": {role: cache, reads: {poisson: 23.55s}, service_time: 8ms, service_rate: 20MB/s}
workload:
  objects: 10000
  size: {lognormal: {median: 2KB, sigma: 1}}
  popularity: {zipf: 0.8}
  mutability:
    - {share: 90%, writes: {poisson: 60d}}
    - {share: 7%, writes: {poisson: 20d}}
    - {share: 2.5%, writes: {poisson: 480min}}   # type A
    - {share: 0.5%, writes: {poisson: 32min}}    # type B
protocols:
  original: {kind: cooperative-lease, lease: 30min, delta: 0s, regions: each}
  cooperative: {kind: cooperative-lease, lease: 30min, delta: 0s}
