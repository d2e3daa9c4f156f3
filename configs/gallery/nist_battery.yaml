# NIST 5, battery: heat conduction in five materials, with singular points where they meet.
#
# Problem 5 of W. F. Mitchell, "A collection of 2D elliptic problems for testing adaptive grid
# refinement algorithms", Appl. Math. Comput. 220 (2013), 350-364; also NISTIR 7668 (2010).
#
#     -div(K grad u) = f on (0, 8.4) × (0, 24), with K diagonal. The solution is not known.
title: NIST 5, battery
dimension: 2
domain: [[0, 8.4], [0, 24]]

# Each is 1 in its material and 0 elsewhere. The core conducts 50,000 times better along x than along y.
parameters:
  shell: x > 8 or y < 0.8 or y > 23.2
  ends: x < 6.1 and (1.6 < y < 3.6 or 18.8 < y < 21.2)
  core: x < 6.1 and 3.6 < y < 18.8
  sleeve: 6.1 < x < 6.5 and 0.8 < y < 21.2
coefficient:
  - where(shell, 25, where(ends, 7, where(core, 5, where(sleeve, 0.2, 0.05))))
  - where(shell, 25, where(ends, 0.8, where(core, 0.0001, where(sleeve, 0.2, 0.05))))
source: x < 6.1 and 1.6 < y < 21.2

boundary:
  x1_low: neumann
  x1_high: {type: robin, alpha: 2, value: 2}
  x2_low: {type: robin, alpha: 3, value: 1}
  x2_high: {type: robin, alpha: 1, value: 3}

# With a contrast of 250,000, the penalty has to follow K. The faces find the interfaces and their
# corners unaided. The error is taken against a finer solution, which takes half of the time.
penalty: weighted
k: 2
target: 3e-4
relative: true
norms: [L2]
