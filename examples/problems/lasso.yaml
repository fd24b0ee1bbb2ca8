# The lasso on the red wines. Most coefficients come back as exactly 0.
data: {dataset: wine-red, target: quality}
problem: {l1: 50}
topology: {nodes: 4}
