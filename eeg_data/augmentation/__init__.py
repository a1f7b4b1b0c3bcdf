"""Random changes to training batches, made on the model's device."""
