# A linear support vector machine: the hinge loss and a ridge penalty, on seeded data with two classes.
data: {generate: {rows: 200, features: 4}}
problem: {loss: hinge, l2: 1}
topology: {nodes: 4}
