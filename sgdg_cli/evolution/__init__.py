"""Integration in time of the semi-discrete system M u′ + A u = L(t)."""
