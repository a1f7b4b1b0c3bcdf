"""What is wrong with data: inspection, confounds, leaks and signal quality."""
