"""From YAML, flags and the environment to typed settings. All that knows jsonargparse is here."""
