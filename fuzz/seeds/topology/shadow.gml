graph [
  node [ id 0 host_bandwidth_up "2 Kibit" host_bandwidth_down "1 Gbit" ]
  edge [ source 0 target 0 latency "50 ms" packet_loss 0.19 ]
]