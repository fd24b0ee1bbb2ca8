# On links of 64 kbit/s, how much time does compressing the messages save?
#   mirrormesh study examples/studies/compression-under-bandwidth.yaml --out compression
name: Compression under a bandwidth limit
base:
  data:
    generate: {rows: 3000, features: 100, heterogeneity: 1}
  topology: {nodes: 6}
  network:
    faults: [{kind: bandwidth, kbit_per_second: 64}]
  stop: {tolerance: 1.0e-7, max_rounds: 400}
vary:
  algorithm.name: [integral_feedback, admm, nids, choco]
  network.compression:
    none: null
    float32: {kind: float32}
    4 bits: {kind: quantize, bits: 4}
    top 20: {kind: top_k, k: 20}
seeds: 6
target: 1e-6
