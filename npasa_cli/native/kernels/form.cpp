// The passes that bring a model into its standard form. `model/standard_form.py` says what each result means.
#include <nanobind/stl/optional.h>

#include "products.hpp"

namespace npasa {
namespace {

using Values = const In<double>&;

// After the rows that have slacks and the fixed entries come two tables. That of z has units, sizes, lower, upper and
// zeros, and that of the rows has lower, upper, the right-hand sides, sizes and zeros.
nb::tuple standard_bounds(Values x_lows, Values x_highs, Values c_lows, Values c_highs, Values variables, Values rows,
                          Values first_variables, Values first_rows) {
  const std::size_t n = variables.size(), m = rows.size();
  const double *x_lower = sized(x_lows, n), *x_upper = sized(x_highs, n), *first_of_x = sized(first_variables, n);
  const double *c_lower = sized(c_lows, m), *c_upper = sized(c_highs, m), *first_of_c = sized(first_rows, m);
  Table<5> of_rows(m);
  std::vector<int> slack_rows;
  for (std::size_t i = 0; i < m; ++i) {
    of_rows[0][i] = c_lower[i] * rows(i), of_rows[1][i] = c_upper[i] * rows(i), of_rows[3][i] = rows(i) / first_of_c[i];
    if (of_rows[0][i] == of_rows[1][i]) of_rows[2][i] = of_rows[0][i];
    else slack_rows.push_back(static_cast<int>(i));
  }
  Table<5> of_z(n + slack_rows.size());
  Out<bool> fixed = new_array<bool>(n + slack_rows.size());
  const auto put = [&](std::size_t j, double unit, double first_unit, double lower, double upper) {
    of_z[0][j] = unit, of_z[1][j] = unit / first_unit, of_z[2][j] = lower * unit, of_z[3][j] = upper * unit;
    fixed.data()[j] = of_z[2][j] == of_z[3][j];
  };
  for (std::size_t j = 0; j < n; ++j) put(j, variables(j), first_of_x[j], x_lower[j], x_upper[j]);
  std::size_t j = n;
  for (const int i : slack_rows) put(j++, rows(i), first_of_c[i], c_lower[i], c_upper[i]);
  return nb::make_tuple(copy_of(slack_rows.data(), slack_rows.size()), fixed, of_z.release(), of_rows.release());
}

// The gradient over all of z, and the Jacobian. None if a slope is not finite, unless its variable is fixed.
std::optional<nb::tuple> scaled_slopes(const Products& products, Values slopes, Values entries, double weight, Values rows,
                                       Values sizes, const In<bool>& held) {
  const double *given = sized(slopes, products.n()), *size = sized(sizes, products.n());
  const bool* fixed = sized(held, products.size());
  Out<double> gradient = zeros(products.size()), jacobian = products.scaled_jacobian(entries, rows, sizes);
  double *const g = gradient.data(), *const a = jacobian.data();
  for (std::size_t j = 0; j < products.n(); ++j) g[j] = given[j] * (weight * size[j]);
  const auto are_finite = [&] { return largest_of(g, products.n()) + largest_of(a, entries.size()) < INFINITY; };
  if (are_finite()) return nb::make_tuple(gradient, jacobian);
  for (std::size_t j = 0; j < products.n(); ++j) g[j] = fixed[j] ? 0 : g[j];
  products.each_of_jacobian([&](std::size_t k, int, int column) { a[k] = fixed[column] ? 0 : a[k]; });
  return are_finite() ? std::optional(nb::make_tuple(gradient, jacobian)) : std::nullopt;
}

// Whether each variable that is free now was `measured`, and is at most `most` times its size.
bool fits_sizes(Values point, Values lows, Values highs, Values variables, const In<bool>& measured, double most) {
  const std::size_t n = point.size();
  const double *lower = sized(lows, n), *upper = sized(highs, n), *unit = sized(variables, n);
  const bool* has_size = sized(measured, n);
  for (std::size_t j = 0; j < n; ++j)
    if (lower[j] < upper[j] && !(has_size[j] && std::abs(point(j)) * unit[j] <= most)) return false;
  return true;
}

// Whether each number below `count` is among the indices.
bool names_all(const In<int>& indices, int count) {
  std::vector<char> is_named(count);
  const int* const index = below(indices, count);
  for (std::size_t k = 0, end = indices.size(); k < end; ++k) is_named[index[k]] = true;
  return std::find(is_named.begin(), is_named.end(), 0) == is_named.end();
}

}  // namespace

void bind_form(nb::module_& module) {
  module.def("standard_bounds", standard_bounds);
  module.def("scaled_slopes", scaled_slopes);
  module.def("fits_sizes", fits_sizes);
  module.def("names_all", names_all);
}

}  // namespace npasa
