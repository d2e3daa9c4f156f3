// Problems on the unit cube, solved by ASGarD.
//
//     asgard_driver D K N bump|sines SOLVER PRECONDITIONER TOLERANCE
//     asgard_driver D K N heat|advection SOLVER PRECONDITIONER TOLERANCE METHOD STEPS
//
// bump, sines: -Laplace u = f with u = prod s(x_i), and u = 0 on the boundary.
// heat:        u_t = Laplace u, from the bump to t = 0.05.
// advection:   u_t + sum du/dx_i = 0 with periodic sides, from sin(2 pi sum x_i) over two periods.
// Prints one JSON object. "iterations" counts operator applications, two per BiCGSTAB step.

#include <algorithm>
#include <bitset>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "asgard.hpp"

namespace {

using Vector = std::vector<double>;
using Discretization = asgard::discretization_manager<double>;

constexpr double pi = 3.14159265358979323846;
constexpr int max_iterations = 100000000;  // ASGarD counts them over all time steps
constexpr double heat_time = 0.05;

using Function = double (*)(double);

// The factor s of u, and -s''. An eigenfunction has a source of one product.
struct Shape {
  Function value, source;
  bool is_eigenfunction;
};

Shape shape_named(std::string const &name) {
  if (name == "bump")
    return {[](double x) { return 4 * x * (1 - x) * std::exp(x - 0.5); },
            [](double x) { return 4 * x * (3 + x) * std::exp(x - 0.5); }, false};
  if (name == "sines")
    return {[](double x) { return std::sin(pi * x); },
            [](double x) { return pi * pi * std::sin(pi * x); }, true};
  throw std::invalid_argument("expected bump or sines");
}

// scale * special(x_axis) * (prod of s over the other axes)
asgard::separable_func<double> product(int d, Function s, int axis, Function special, double scale) {
  std::vector<asgard::sfixed_func1d<double>> factors;
  for (int m = 0; m < d; ++m) {
    factors.emplace_back(
        [f = m == axis ? special : s, c = m == axis ? scale : 1.0](Vector const &x, Vector &values) {
          for (std::size_t i = 0; i < x.size(); ++i) values[i] = c * f(x[i]);
        });
  }
  return asgard::separable_func<double>(factors);
}

// The same 1D term along each axis in turn.
void add_on_each_axis(asgard::pde_scheme<double> &problem, int d,
                      asgard::term_1d<double> const &term) {
  for (int axis = 0; axis < d; ++axis) {
    std::vector<asgard::term_1d<double>> factors(d);  // identities
    factors[axis] = term;
    problem += asgard::term_md<double>(factors);
  }
}

asgard::pde_scheme<double> diffusion(int d, int N, asgard::prog_opts const &options) {
  std::vector<asgard::domain_range> const cube(d, {0.0, 1.0});
  asgard::pde_scheme<double> problem(options, asgard::pde_domain<double>(cube));

  // Fixing the flux of the gradient at both ends is ASGarD's way to say u = 0 there.
  auto const flux = asgard::flux_type::upwind;
  asgard::term_1d<double> minus_second_derivative(
      {asgard::term_div<double>(-1.0, flux),
       asgard::term_grad<double>(1.0, flux, asgard::boundary_type::bothsides)});
  minus_second_derivative.set_penalty(std::ldexp(1.0, N));  // 1 / h
  add_on_each_axis(problem, d, minus_second_derivative);
  return problem;
}

asgard::pde_scheme<double> poisson_problem(Shape const &s, int d, int N,
                                           asgard::prog_opts const &options) {
  auto problem = diffusion(d, N, options);
  if (s.is_eigenfunction) {
    problem.add_source(product(d, s.value, 0, s.source, d));
  } else {
    for (int axis = 0; axis < d; ++axis) problem.add_source(product(d, s.value, axis, s.source, 1));
  }
  return problem;
}

asgard::pde_scheme<double> heat_problem(int d, int N, asgard::prog_opts const &options) {
  auto problem = diffusion(d, N, options);
  Function const bump = shape_named("bump").value;
  problem.add_initial(product(d, bump, 0, bump, 1));
  return problem;
}

// The 1D factor of the heat equation's solution at the final time: the sine series of the bump.
double diffused_bump(double x) {
  double sum = 0;
  for (int n = 1; n <= 12; ++n) {
    std::complex<double> const a(1, n * pi), growth = std::exp(a);
    // The integral of x (1 - x) exp(a x) over [0, 1].
    auto const moment = (growth + 1.0) / (a * a) - 2.0 * (growth - 1.0) / (a * a * a);
    double const coefficient = 8 * std::exp(-0.5) * moment.imag();
    sum += coefficient * std::exp(-n * n * pi * pi * heat_time) * std::sin(n * pi * x);
  }
  return sum;
}

// sin(2 pi sum x_i) is a signed sum of the products that have an odd number of sines.
std::vector<asgard::separable_func<double>> plane_wave(int d) {
  std::vector<asgard::separable_func<double>> products;
  for (unsigned sines = 0; sines < 1u << d; ++sines) {
    int const count = std::bitset<32>(sines).count();
    if (count % 2 == 0) continue;
    std::vector<asgard::sfixed_func1d<double>> factors;
    for (int m = 0; m < d; ++m) {
      double const sign = m == 0 && count % 4 == 3 ? -1 : 1, phase = sines >> m & 1 ? 0 : pi / 2;
      factors.emplace_back([sign, phase](Vector const &x, Vector &values) {
        for (std::size_t i = 0; i < x.size(); ++i) values[i] = sign * std::sin(2 * pi * x[i] + phase);
      });
    }
    products.emplace_back(factors);
  }
  return products;
}

asgard::pde_scheme<double> advection_problem(int d, asgard::prog_opts const &options) {
  std::vector<asgard::domain_range> const cube(d, {0.0, 1.0});
  asgard::pde_scheme<double> problem(options, asgard::pde_domain<double>(cube));
  add_on_each_axis(problem, d,
                   asgard::term_div<double>(1.0, asgard::flux_type::upwind,
                                            asgard::boundary_type::periodic));
  for (auto const &term : plane_wave(d)) problem.add_initial(term);
  return problem;
}

// Nodes and weights on [-1, 1], by Newton's method.
std::pair<Vector, Vector> gauss_rule(int n) {
  Vector nodes, weights;
  for (int i = 0; i < n; ++i) {
    double x = std::cos(pi * (i + 0.75) / (n + 0.5)), slope = 0;
    for (int step = 0; step < 8; ++step) {
      slope = n * (std::legendre(n - 1, x) - x * std::legendre(n, x)) / (1 - x * x);
      x -= std::legendre(n, x) / slope;
    }
    nodes.push_back(x);
    weights.push_back(2 / ((1 - x * x) * slope * slope));
  }
  return {nodes, weights};
}

// |s - P s|^2, P projecting on degree k on 2^level cells. With k = -1 it is |s|^2.
double projection_error_1d(Function s, int k, int level) {
  auto const [nodes, weights] = gauss_rule(k + 12);
  int const cells = 1 << level;
  Vector residual(nodes.size());
  double sum = 0;
  for (int cell = 0; cell < cells; ++cell) {
    for (std::size_t q = 0; q < nodes.size(); ++q)
      residual[q] = s((cell + (nodes[q] + 1) / 2) / cells);
    for (int p = 0; p <= k; ++p) {
      double moment = 0;
      for (std::size_t q = 0; q < nodes.size(); ++q)
        moment += weights[q] * residual[q] * std::legendre(p, nodes[q]);
      for (std::size_t q = 0; q < nodes.size(); ++q)
        residual[q] -= (p + 0.5) * moment * std::legendre(p, nodes[q]);
    }
    for (std::size_t q = 0; q < nodes.size(); ++q) sum += weights[q] * residual[q] * residual[q];
  }
  return sum / (2 * cells);
}

// |u - P u|^2 as a sum of positive terms over the levels with |l|_1 > N.
// The shorter |u|^2 - |P u|^2 cancels to noise at errors near 1e-8.
double projection_error(Function s, int d, int k, int N) {
  double const norm_1d = projection_error_1d(s, -1, 0);
  Vector above(N + 1), at(N + 1);  // the parts of |s|^2 above level l, and at level l
  for (int l = 0; l <= N; ++l) {
    above[l] = projection_error_1d(s, k, l);
    at[l] = (l == 0 ? norm_1d : above[l - 1]) - above[l];
  }
  Vector outside = above;  // outside[n]: the part with |l|_1 > n, over the axes taken so far
  for (int axes = 1; axes < d; ++axes) {
    Vector const previous = outside;
    for (int n = 0; n <= N; ++n) {
      outside[n] = above[n] * std::pow(norm_1d, axes);
      for (int l = 0; l <= n; ++l) outside[n] += at[l] * previous[n - l];
    }
  }
  return outside[N];
}

// |u - u_h|^2 = |u - P u|^2 + |P u - u_h|^2, and the basis is orthonormal.
double l2_error(Discretization const &solution, Function s, int d, int k, int N) {
  Vector const projection = solution.project_function(product(d, s, 0, s, 1));
  Vector const &coefficients = solution.current_state();
  double sum = projection_error(s, d, k, N);
  for (std::size_t i = 0; i < projection.size(); ++i)
    sum += std::pow(projection[i] - coefficients[i], 2);
  return std::sqrt(sum);
}

// After whole periods u is the plane wave again, and |u|^2 = 1/2.
double advection_error(Discretization const &solution, int d) {
  Vector const projection = solution.project_function(plane_wave(d));
  Vector const &coefficients = solution.current_state();
  double sum = 0.5;
  for (std::size_t i = 0; i < projection.size(); ++i)
    sum += coefficients[i] * (coefficients[i] - 2 * projection[i]);
  return std::sqrt(sum);
}

// ASGarD gives the count only as the last word of its progress line, with thousands separators.
long long operator_applications(Discretization const &solution) {
  std::ostringstream report;
  solution.progress_report(report);
  std::string count = report.str().substr(report.str().rfind(' '));
  count.erase(std::remove(count.begin(), count.end(), ','), count.end());
  return std::stoll(count);
}

// Not getrusage: its peak includes that of the parent process before exec.
double peak_megabytes() {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;)
    if (word == "VmHWM:" && status >> word) return std::stod(word) * 1024 / 1e6;
  throw std::runtime_error("cannot read the peak memory");
}

void run(std::vector<std::string> const &args) {
  bool const is_steady = args.size() == 7;
  if (!is_steady && args.size() != 9)
    throw std::invalid_argument(
        "expected D K N PROBLEM bicgstab|gmres jacobi|none TOLERANCE [METHOD STEPS]");
  int const d = std::stoi(args[0]), k = std::stoi(args[1]), N = std::stoi(args[2]);
  if (d < 1 || d > asgard::max_num_dimensions || k < 0 || N < 1 || !(std::stod(args[6]) > 0))
    throw std::invalid_argument("expected 1 <= D <= 6, K >= 0, N >= 1 and TOLERANCE > 0");
  std::string const &name = args[3];
  bool const is_heat = name == "heat";
  if (!is_steady && !is_heat && name != "advection")
    throw std::invalid_argument("expected heat or advection");

  std::string const method = is_steady ? "steady" : args[7];
  auto options = asgard::make_opts("-sv " + args[4] + " -pc " + args[5] + " -ist " + args[6] +
                                   " -s " + method);
  if (!is_steady) {
    options.stop_time = is_heat ? heat_time : 2.0 / d;
    options.num_time_steps = std::stoi(args[8]);
  }
  options.degree = k;
  options.start_levels = {N};
  options.isolver_iterations = max_iterations;
  options.isolver_inner_iterations = 25;  // the restart length of GMRES

  auto const start = std::chrono::steady_clock::now();
  Discretization solution(is_steady ? poisson_problem(shape_named(name), d, N, options)
                          : is_heat ? heat_problem(d, N, options)
                                    : advection_problem(d, options));
  if (!solution.advance_time()) throw std::runtime_error("the solve failed");
  std::chrono::duration<double> const elapsed = std::chrono::steady_clock::now() - start;
  double const peak_mb = peak_megabytes();
  double const error = is_steady ? l2_error(solution, shape_named(name).value, d, k, N)
                       : is_heat ? l2_error(solution, diffused_bump, d, k, N)
                                 : advection_error(solution, d);
  bool const is_explicit = asgard::is_explicit(*options.step_method);

  std::printf("{\"seconds\": %.4f, \"peak_mb\": %.1f, \"L2\": %.6e, \"unknowns\": %lld, "
              "\"iterations\": %lld}\n",
              elapsed.count(), peak_mb, error, static_cast<long long>(solution.num_dof()),
              is_explicit ? 0 : operator_applications(solution));
}

}  // namespace

int main(int argc, char **argv) {
  try {
    run({argv + 1, argv + argc});
  } catch (std::exception const &error) {
    std::fprintf(stderr, "asgard_driver: %s\n", error.what());
    return 1;
  }
}
