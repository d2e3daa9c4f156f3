"""Linear algebra on the matrix of a bilinear form: linear systems, eigenvalues, condition numbers.

The equation is −∇·(K∇u) + b·∇u + c·u = f, B is its interior penalty form with the parameter σ, and
A is the matrix of B. The penalty is either *uniform*, σ/h, or *weighted*, σ{K}/h, which is what
`K.weights_penalty` says. A *flow* is a convection term. Some attributes are used throughout:

- `field.axes` are the axes on which a function depends, so they are empty for a constant.
- `equation.least_reaction` is min c if that is negative, and otherwise 0. As a condition, it asks
  whether the reaction is negative anywhere.
- `equation.is_singular` says that u is fixed only up to a constant, as with Neumann sides alone.
- `B.is_short` says that every coefficient is a sum of products of 1D functions as it is written.
  Matrix–vector products are then exact, whatever accuracy is asked for.

The modules, from the outside in:

- discrete.py: an equation on one space, with its load and its solver. Start here.
- solver.py: the solver of one matrix. guards.py and resonance.py refuse what it cannot solve.
- krylov.py, cg.py, residual.py, gmres.py: the Krylov methods. stopping.py has their criteria.
- preconditioner.py: the combination technique, and the choice of its subgrid solvers by cost.py.
- model.py, product_model.py, samples.py, potential.py: the separable models of an equation.
  combination.py, panel.py, pencil.py and flow_pencil.py invert them by fast diagonalisation.
- direct.py, bands.py: banded factorisations of the equation's own matrix on the subgrids.
- eigen.py: the least eigenvalues, by lobpcg.py after the shift of spectral_shift.py.
  tensor_modes.py and deep_wells.py give it initial guesses and further preconditioners.
- spectrum.py: the condition number.
"""
