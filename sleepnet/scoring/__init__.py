"""From a probability a second to minutes, events, a night summary and metrics. Numpy only."""
