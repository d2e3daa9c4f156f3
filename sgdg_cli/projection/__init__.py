"""The integrals of a function against the basis of a space, which are its L² projection.

The work has two stages. First the function is written, once and for all meshes, in a form that is
easy to integrate. Then that form is integrated against the basis of each space.

| module | job |
|---|---|
| `orthogonal` | The entry points `project` and `mean_of`, and the integrals of tensor trains |
| `integrand` | The choice of the form: tensor trains, or a piecewise polynomial |
| `piecewise` | Adaptive piecewise-polynomial approximation in up to three variables |
| `tiles`, `probes`, `singular` | Its parts: interpolation, thin features, and singular points |
| `overlaps` | The integrals of a piecewise polynomial |
| `smolyak` | Sparse-grid quadrature, for a function that has neither form |
| `divergence` | The integrals of a derivative, by parts |
| `total_degree` | The further projection on the subspace of total degree k |

A tensor train is a product G₁(x₁) ⋯ G_d(x_d) of matrix-valued functions of one variable, its
*cores* (see `formula/train.py`). To *separate* a function is to write it as a sum of such trains.

A function is given on a *box*, which is a product of intervals. A side of a box is a box too, with
one *flat* axis of width zero. All integrals are taken in reference coordinates, over the unit cube,
on which the basis is orthonormal.
"""
