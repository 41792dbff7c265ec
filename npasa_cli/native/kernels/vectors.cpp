// Vector passes that NumPy could only do by way of temporary arrays.
#include <cmath>

#include "arrays.hpp"

namespace npasa {
namespace {

// The largest entry in size; NaN if there is one.
double largest(const In<double>& vector) {
  const double* data = vector.data();
  double result = 0;
  bool undefined = false;
  for (std::size_t k = 0, end = vector.size(); k < end; ++k) {
    result = std::max(result, std::abs(data[k]));
    undefined |= data[k] != data[k];
  }
  return undefined ? NAN : result;
}

double total(const In<double>& vector) {
  const double* data = vector.data();
  double result = 0;
  for (std::size_t k = 0, end = vector.size(); k < end; ++k) result += std::abs(data[k]);
  return result;
}

// The largest distance of a value from its interval, relative to the nearer end or to its unit, whichever is larger.
double largest_violation(const In<double>& values, const In<double>& lower, const In<double>& upper,
                         const In<double>& units) {
  const std::size_t size = values.size();
  const double *value = values.data(), *low = sized(lower, size), *high = sized(upper, size), *unit = sized(units, size);
  double result = 0;
  for (std::size_t k = 0; k < size; ++k) {
    const double nearest = std::min(std::max(value[k], low[k]), high[k]);
    const double missed = std::abs(value[k] - nearest), reference = std::max(unit[k], std::abs(nearest));
    if (missed > result * reference) result = missed / reference;
  }
  return result;
}

// Whether any entry of the step is more than the given share of its variable.
bool moves(const In<double>& point, const In<double>& step, double share) {
  const double *z = point.data(), *dz = sized(step, point.size());
  for (std::size_t k = 0, end = point.size(); k < end; ++k)
    if (std::abs(dz[k]) > share * (std::abs(z[k]) + 1e-8)) return true;
  return false;
}

// clip(z + length·step), landing exactly on each bound that the step reaches.
Out<double> clipped_step(const In<double>& point, double length, const In<double>& step, const In<double>& lower,
                         const In<double>& upper) {
  const std::size_t size = point.size();
  const double *z = point.data(), *dz = sized(step, size), *low = sized(lower, size), *high = sized(upper, size);
  Out<double> result = new_array<double>(size);
  double* out = result.data();
  for (std::size_t k = 0; k < size; ++k) {
    const double change = length * dz[k], inside = std::min(std::max(z[k] + change, low[k]), high[k]);
    out[k] = change <= low[k] - z[k] ? low[k] : change >= high[k] - z[k] ? high[k] : inside;
  }
  return result;
}

}  // namespace

void bind_vectors(nb::module_& module) {
  module.def("largest", largest);
  module.def("total", total);
  module.def("largest_violation", largest_violation);
  module.def("moves", moves);
  module.def("clipped_step", clipped_step);
}

}  // namespace npasa
