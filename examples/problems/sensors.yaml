problem:
  objective: sensors:distance
  parameters: {sightings: [[2.9, 4.3], [3.4, 3.8], [2.6, 3.7], [3.1, 4.6], [40, -7]]}
topology: {nodes: 5}
