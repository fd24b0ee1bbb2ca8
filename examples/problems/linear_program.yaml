# Sales knows the profit, 3·x0 + 5·x1. Each of three plants knows only its own capacity.
problem:
  constraint: nonnegative
  agents:
    - {q: [-3, -5]}
    - {q: [0, 0], G: [[1, 0]], h: [4]}
    - {q: [0, 0], G: [[0, 2]], h: [12]}
    - {q: [0, 0], G: [[3, 2]], h: [18]}
