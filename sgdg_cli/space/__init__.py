"""Sparse grid spaces in d dimensions, operators on them, and the values of their functions.

A space is a sum of tensor products W_l = W_l1 ⊗ … ⊗ W_ld of the 1D multiwavelet spaces, over a
downward-closed set of levels l. A *block* holds the coefficients of one W_l. A *pole* is a line of
unknowns along one axis, with all other indices fixed: the wavelet coefficients of a 1D function.
An operator is applied one axis at a time, to all poles of that axis.

    levels, layout       the sets of levels, and where each unknown is stored
    poles, jumps         1D operators on poles
    kronecker, factored  sums of tensor products of those operators, with `weighted`
    assemble             the same sums as explicit matrices
    traces               integrals over the sides of the box
    gridded, scattered   values on tensor grids, and at scattered points
"""
