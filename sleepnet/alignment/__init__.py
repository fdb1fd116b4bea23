"""Put a lab's scoring on the clock of a device that was worn beside it."""
