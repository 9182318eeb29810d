# Liu, Shen, Chandler and Li, "Measuring and Evaluating Live Content Consistency in a Large-Scale
# CDN", §III. Their PlanetLab sites and their match's update times were not published, so the sites
# are scattered over the regions that they name, and the 305 updates come at random times.
# The paper gives its users' period of 10 s. That the TTL is 10 s too follows from §III-A.
version: 1
description: A live page on 170 generated sites, by push, invalidation or a TTL, direct or over a tree
duration: 147min
warmup: 1min
seed: 1
transport: quic
network:
  geography:
    sites:
      atlanta: {at: [33.75, -84.39]}
      "us-east[0..39]": {at: [39.5, -79.0], within: 600km}
      "us-central[0..24]": {at: [38.0, -94.0], within: 800km}
      "us-west[0..24]": {at: [39.5, -118.0], within: 600km}
      "europe[0..49]": {at: [49.0, 9.0], within: 1000km}
      "asia[0..29]": {at: [32.0, 124.0], within: 1400km}
  links:
    - {between: [provider, atlanta], rate: 100Mbit/s}   # the provider's uplink
agents:
  provider: {role: server}
  # A site's five users are on its own machine, as in the paper, and share its process.
  "us-east[0..39]": &site {role: cache, users: 5, reads: {fixed: 10s}}
  "us-central[0..24]": *site
  "us-west[0..24]": *site
  "europe[0..49]": *site
  "asia[0..29]": *site
workload:
  objects: 1
  size: 1KB
  message: 1KB
  writes: {count: 305}
protocols:
  push:              {kind: replicate, update: push}
  invalidation:      {kind: replicate, update: invalidate}
  ttl:               {kind: replicate, update: expire, period: 10s}
  push-tree:         {kind: replicate, update: push, tree: binary}
  invalidation-tree: {kind: replicate, update: invalidate, tree: binary}
  ttl-tree:          {kind: replicate, update: expire, period: 10s, tree: binary}
