"""One file and one LightningModule for each architecture."""
