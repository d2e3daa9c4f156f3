"""One dimension: Gauss rules, Legendre polynomials, Alpert's multiwavelets, bilinear forms."""
