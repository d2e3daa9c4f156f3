"""The problem and its symmetric interior penalty discretisation: B(w, v) and L(v)."""
