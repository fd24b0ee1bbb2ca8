problem:
  objective: dispatch:dual
  parameters:
    plants:
      - {a: 0.004, b: 5.3, most: 350, demand: 300}
      - {a: 0.006, b: 5.5, most: 400, demand: 150}
      - {a: 0.009, b: 5.8, most: 225, demand: 350}
topology: {nodes: 3}
