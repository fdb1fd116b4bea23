"""Post-processing: from a probability a second to minutes, events and a summary. No torch."""
