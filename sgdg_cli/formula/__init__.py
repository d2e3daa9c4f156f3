"""Formulas: from text to functions, and what their form tells about them.

| job | modules |
|---|---|
| Reading a formula | `tokens`, `parser`, `hints`, `size` |
| The language's functions | `functions`, the one table of them; `special` |
| A function on the box | `field` |
| Evaluating it | `steps`, `evaluate`; `wide` after an overflow |
| Evaluating it near 0/0 | `guarding` finds the need; `contour`, and `precise` as a last resort |
| Its rounding errors | `cancellation` |
| Where it is not smooth | `interfaces`, `singularities` |
| Searches and limits | `roots`, `extremes`, `asymptotics` |
| Separating its variables | `separate`, through `products` and `cross`, into a `train`; `series` |
"""
