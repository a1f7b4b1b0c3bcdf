"""What each task means outside training: its columns, results, files and report sections."""
