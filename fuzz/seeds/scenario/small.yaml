x-slow: &slow {delay: 5ms, queue: 50 packets, changes: [{at: 1s, loss: 1%}]}
duration: 1h
network:
  defaults: {<<: *slow, loss: 1.5%}
  generate: {transit-stub: {stub_nodes: 2}}
  geography: {sites: {top: {at: [1, 2]}, "s[0..1]": {at: [3, 4], within: 9km}}}
  links: [{between: [origin, top]}, {between: [top, &users "user[0..3]"], reverse: {rate: 1Mbit/s}}]
agents:
  origin: {role: server, primary: top}
  top: {role: cache, capacity: 1MB}
  *users : {role: client, cache: top}
workload: {objects: 4, reads: {poisson: 1min}, writes: never, size: {uniform: [1KB, 2KB]}}
faults: [{at: 1s, skew: [top], by: -2s}, {every: 9min, for: 1s, partition: user0}]
protocols:
  hb: {kind: heartbeat, interval: 6s, replacement: gds}
  co: {kind: cooperative-lease, regions: {split: 1}, heartbeat: 1s}
sweep: {vary: {duration: [1h, 2h]}}
=network.links[0].delay=1ms
=protocols.*.interval=3s
