"""Linear solvers: conjugate gradients, the preconditioner, and the spectrum."""
