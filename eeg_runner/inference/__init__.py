"""From a trained run to results for new recordings, explanations and exports."""
