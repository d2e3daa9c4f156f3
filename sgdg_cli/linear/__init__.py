"""Linear algebra on the matrix of a bilinear form: linear systems, eigenvalues, condition numbers.

The modules, from the outside in:

- discrete.py: an equation on one space, with its load and its solver. Start here.
- solver.py: the solver of one matrix. guards.py and resonance.py refuse what it cannot solve.
- krylov.py, cg.py, residual.py, gmres.py: the Krylov methods. stopping.py has their criteria.
- preconditioner.py: the combination technique, and the choice of its subgrid solvers by cost.py.
- model.py, product_model.py, samples.py, potential.py: the separable models of an equation.
  combination.py, panel.py, pencil.py and flow_pencil.py invert it by fast diagonalisation.
- direct.py, bands.py: banded factorisations of the equation's own matrix on the subgrids.
- eigen.py: the least eigenvalues, by lobpcg.py after the shift of spectral_shift.py.
  tensor_modes.py and deep_wells.py give it initial guesses and further preconditioners.
- spectrum.py: the condition number.
"""
