"""From a folder of nights to batches: the cache, the cohort, splits by person, and sampling."""
