"""Window stacking: from the outputs for the windows of a recording to one probability."""
