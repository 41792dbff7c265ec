// The passes over z in the paper's error estimators. `algorithm/errors.py` states them.
#include <cmath>

#include "arrays.hpp"

namespace npasa {
namespace {

Out<double> bound_multipliers(const In<double>& force, const In<double>& point, const In<double>& lows,
                              const In<double>& highs) {
  const std::size_t size = point.size();
  const double *g = sized(force, size), *z = point.data(), *lower = sized(lows, size), *upper = sized(highs, size);
  Out<double> result = new_array<double>(size);
  double* mu = result.data();
  for (std::size_t j = 0; j < size; ++j) {
    const double gap = g[j] > 0 ? z[j] - lower[j] : upper[j] - z[j];
    mu[j] = gap * std::sqrt(2.0) <= std::abs(g[j]) ? g[j] : gap < INFINITY ? g[j] / 2 : 0;
  }
  return result;
}

double multiplier_error(const In<double>& force, const In<double>& multipliers, const In<double>& point,
                        const In<double>& lows, const In<double>& highs) {
  const std::size_t size = point.size();
  const double *g = sized(force, size), *mu = sized(multipliers, size), *z = point.data();
  const double *lower = sized(lows, size), *upper = sized(highs, size);
  double sum = 0;
  for (std::size_t j = 0; j < size; ++j) {
    const double left = g[j] - mu[j], smaller = std::min(std::max(mu[j], z[j] - upper[j]), z[j] - lower[j]);
    sum += left * left + smaller * smaller;
  }
  return sum;
}

}  // namespace

void bind_residuals(nb::module_& module) {
  module.def("bound_multipliers", bound_multipliers);
  module.def("multiplier_error", multiplier_error);
}

}  // namespace npasa
