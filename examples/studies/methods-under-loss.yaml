# Which method copes best when messages are lost, and agents go on without them?
#   mirrormesh study examples/studies/methods-under-loss.yaml --out loss
name: Methods under loss
base:
  network: {mode: async}
  stop: {max_rounds: 600}
vary:
  algorithm.name: [integral_feedback, admm, extra, gradient_tracking]
  network.faults:
    clean: []
    10% lost: [{kind: drop, probability: 0.1}]
    30% lost: [{kind: drop, probability: 0.3}]
seeds: 6
target: 1e-6
