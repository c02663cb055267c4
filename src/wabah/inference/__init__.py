"""What surveillance counts say of an outbreak: alerts, and the reproduction number through time.
It needs no model."""
