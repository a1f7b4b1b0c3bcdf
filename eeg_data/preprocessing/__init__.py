"""From a file to stored samples: the recipe, applying it, and the cache."""
