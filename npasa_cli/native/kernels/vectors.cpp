// Vector passes that NumPy could only do by way of temporary arrays.
#include <nanobind/stl/optional.h>

#include <cmath>

#include "arrays.hpp"
#include "refinement.hpp"

namespace npasa {
namespace {

double largest(const In<double>& vector) { return largest_of(vector.data(), vector.size()); }

double total(const In<double>& vector) { return norms_of(vector.data(), vector.size()).total; }

// NumPy's would wake the threads of its BLAS for a long vector, which costs more than the sum.
double inner(const In<double>& first, const In<double>& second) {
  return sum_of(first.size(), [a = first.data(), b = sized(second, first.size())](std::size_t k) { return a[k] * b[k]; });
}

// The largest entry in size where the mask is set, and the largest where it is not.
nb::tuple largest_of_each(const In<double>& vector, const In<bool>& mask) {
  const bool* is_set = sized(mask, vector.size());
  double most[2] = {};
  for (std::size_t k = 0, end = vector.size(); k < end; ++k)
    most[is_set[k]] = std::isnan(vector(k)) ? NAN : std::max(most[is_set[k]], std::abs(vector(k)));
  return nb::make_tuple(most[1], most[0]);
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

// Whether each pair of bounds admits a value, and each bound is either infinite or within (lowest, highest).
bool are_plain(const In<double>& lower, const In<double>& upper, double lowest, double highest) {
  const double *low = lower.data(), *high = sized(upper, lower.size());
  bool plain = true;
  for (std::size_t k = 0, end = lower.size(); k < end; ++k)
    plain &= low[k] <= high[k] && low[k] < INFINITY && high[k] > -INFINITY && (low[k] > lowest || low[k] == -INFINITY) &&
             (high[k] < highest || high[k] == INFINITY);
  return plain;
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

// The step, made to end on each bound or zero that it misses by less than this share of itself. None if there is none.
std::optional<Out<double>> landing_step(const In<double>& point, const In<double>& step, const In<double>& lower,
                                        const In<double>& upper, double share) {
  const std::size_t size = point.size();
  const double *z = point.data(), *dz = sized(step, size), *low = sized(lower, size), *high = sized(upper, size);
  std::optional<Out<double>> result;
  for (std::size_t k = 0; k < size; ++k)
    for (const double way : {-z[k], low[k] - z[k], high[k] - z[k]})
      if (way != dz[k] && std::abs(way - dz[k]) < share * std::abs(dz[k])) {
        if (!result) result = copy_of(dz, size);
        result->data()[k] = way;
      }
  return result;
}

}  // namespace

void bind_vectors(nb::module_& module) {
  module.def("largest", largest);
  module.def("total", total);
  module.def("inner", inner);
  module.def("largest_of_each", largest_of_each);
  module.def("largest_violation", largest_violation);
  module.def("landing_step", landing_step);
  module.def("are_plain", are_plain);
  module.def("moves", moves);
  module.def("clipped_step", clipped_step);
}

}  // namespace npasa
