"""Models that hold a user's plain `nn.Module` or scikit-learn estimator."""
