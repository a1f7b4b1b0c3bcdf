"""What covariates predict alone, and what the EEG adds to them."""
