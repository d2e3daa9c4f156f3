"""Integration in time of the semi-discrete system M u′ + A u = L(t), by the method of lines.

M is the mass matrix of ∫ρuv for the density ρ, A is the matrix of the steady DG scheme, and L is
the load vector of the source and the boundary data. The basis is orthonormal, so the Euclidean norm
of a vector is the root mean square of its function over the box, the computational domain.

In reading order:

system      M, A and L(t) on one space, and the solvers for A + shift·M.
forcing     L(t) as a short sum of fixed vectors times scalar functions of t.
trajectory  The default integration: its tolerance, and the choice between the next two methods.
taylor      An explicit Taylor series method, for systems that are not stiff.
rational    A shift-and-invert Krylov method, for stiff systems.
projected   The solver of the small system that the Krylov method projects on.
theta       Backward Euler and Crank–Nicolson with equal steps, if the user asks for them.
"""
