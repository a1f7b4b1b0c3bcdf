meta_model: logistic
inputs: raw
positions: null
padding: repeat
hidden_layers: 0
hidden_width: 10
trees: 2000
depths:
- 5
- 10
- 15
- 20
- 25
C: 7.9059
balanced: false
folds: 3
session: null
seed: 0
