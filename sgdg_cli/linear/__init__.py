"""Linear algebra on the matrix of a bilinear form: linear systems, eigenvalues, condition numbers.

The modules, from the outside in:

- discrete.py: an equation on one space, with its load and its solver. Start here.
- solver.py: the solver of one matrix. guards.py and resonance.py refuse what it cannot solve.
- krylov.py, cg.py, residual.py, gmres.py: the Krylov methods. stopping.py has their criteria.
- preconditioner.py: the combination technique, and the choice of its subgrid solvers by cost.py.
- model.py, samples.py, potential.py: the separable model of an equation. combination.py, panel.py,
  pencil.py and flow_pencil.py invert it by fast diagonalisation.
- direct.py, bands.py: banded factorisations of the equation's own matrix on the subgrids.
- eigen.py, lobpcg.py: the least eigenvalues. spectrum.py: the condition number.
"""
