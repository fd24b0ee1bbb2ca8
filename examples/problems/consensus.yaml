# Average consensus. Agent i knows only c_i, and minimises (x - c_i)²/2 = x²/2 - c_i·x + a constant.
problem:
  agents:
    - {P: [[1]], q: [-18]}
    - {P: [[1]], q: [-21]}
    - {P: [[1]], q: [-19]}
    - {P: [[1]], q: [-26]}
