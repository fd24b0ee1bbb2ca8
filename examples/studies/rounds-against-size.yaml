# How do rounds grow with the number of agents, on a graph that mixes slowly and on one that mixes well?
#   mirrormesh study examples/studies/rounds-against-size.yaml --out size
name: Rounds against graph size
base:
  data:
    generate: {rows: 3200, features: 10, heterogeneity: 1}
  stop: {tolerance: 1.0e-7, max_rounds: 3000}
vary:
  algorithm.name: [integral_feedback, admm, accelerated, nids]
  topology:
    cycle: {kind: cycle}
    random, 3 neighbours: {kind: random_regular, degree: 3}
  topology.nodes: [4, 8, 16, 32]
seeds: 6
target: 1e-6
