// The quadratic program of one pass of the local step.
#pragma once

#include "matrix.hpp"
#include "products.hpp"

namespace npasa {

inline double largest_of(const Dense& values) { return largest_of(values.data(), values.size()); }

// Minimise gᵀd + dᵀ(W + D)d/2 + ‖J·d + h‖²/2R over a box. `Faces` has the matrices.
struct Program {
  static constexpr double kForcing = 1e-3;  // the share of the error that may be left, until the error is smaller
  static constexpr double kLeastShare = 1e-6;  // above what the complement leaves

  // At z, with each entry of `face` held on its nearer bound. g is the whole force, or only the part that the face
  // bears. No `curved` variable moves further than `trusted` times its size.
  // `accuracy` is that of the solves, whose residuals must not pass for faults.
  Program(const In<double>& point, const In<double>& lows, const In<double>& highs, const In<bool>& curved, double trusted,
          const In<double>& force, const In<double>& h, const In<bool>& face, bool whole_force, double least_error,
          double accuracy)
      : size(point.size()), gradient(size), residual(h.data(), h.data() + h.size()), lower(size), upper(size),
        forces(size), ends(size), held(size), is_lower_real(size), is_upper_real(size) {
    const double *z = point.data(), *low = sized(lows, size), *high = sized(highs, size), *g = sized(force, size);
    const bool* on = sized(face, size);
    error = largest_of(residual);
    for (std::size_t j = 0; j < size; ++j) {
      const double below = low[j] - z[j], above = high[j] - z[j];
      const double most = j < curved.size() && curved(j) ? trusted * std::max(1.0, std::abs(z[j])) : INFINITY;
      const bool is_low = -below <= above;
      held[j] = on[j];
      forces[j] = on[j] && (below == above || (g[j] > 0) == is_low) ? g[j] : 0;
      gradient[j] = whole_force ? g[j] : forces[j];
      unbalanced = std::max(unbalanced, std::abs(g[j] - forces[j]));
      if (on[j]) error = std::max(error, std::abs(is_low ? below : above));
      is_lower_real[j] = below >= -most, is_upper_real[j] = above <= most;
      lower[j] = std::max(below, -most), upper[j] = std::min(above, most);
      ends[j] = is_low ? lower[j] : upper[j];
    }
    error = std::max(error, unbalanced);
    tolerance = std::max(kForcing * least_error, error * std::min(kForcing, std::max({error, kLeastShare, accuracy})));
    exactness = std::max(kForcing * least_error, 10 * accuracy * error);
  }

  // The right-hand side with the entries of `base` moved to their ends.
  void sides(const Products& products, const Blocks& base, double* top, double* bottom) const {
    Dense sent(size);
    for (std::size_t j = 0; j < size; ++j) sent[j] = base.held[j] ? ends[j] : 0;
    std::copy(gradient.begin(), gradient.end(), top);
    std::copy(residual.begin(), residual.end(), bottom);
    negated_with(products, base, sent, top, bottom);
  }

  static void negated_with(const Products& products, const Blocks& base, const Dense& sent, double* top, double* bottom) {
    if (largest_of(sent) != 0) {
      products.add_hessian_times(base.hessian, sent.data(), top);
      products.add_times(base.jacobian, sent.data(), bottom);
    }
    std::transform(top, top + products.size(), top, std::negate<>());
    std::transform(bottom, bottom + products.m(), bottom, std::negate<>());
  }

  std::size_t size;
  Dense gradient, residual, lower, upper;
  Dense forces;  // on the held entries, before the step
  Dense ends;    // where each held entry is held
  std::vector<char> held, is_lower_real, is_upper_real;  // a side that is not real is the end of the trusted box
  double unbalanced = 0;  // the largest force that no bound bears
  double error;           // that, the largest miss, or the largest gap to a bound that is held
  double tolerance;  // for passing a bound, and for a force that pulls the wrong way
  double exactness;  // with which a bound that comes or goes is met, if further rounds can do that
};

}  // namespace npasa
