"""Many runs at once: sweeps, and the comparison of their results."""
