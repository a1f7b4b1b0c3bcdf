meta_model: xgboost
inputs: hybrid
positions: null
padding: repeat
hidden_layers: 0
hidden_width: 10
trees: 5
depths:
- 2
C: 7.9059
balanced: false
folds: 3
session: null
seed: 0
