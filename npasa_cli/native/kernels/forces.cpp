// The passes over z and over the rows in the verdict. `verdict/forces.py`, `rows.py` and `newton_step.py` say what
// each result means, and hold the constants.
#include <nanobind/stl/optional.h>

#include <cmath>

#include "products.hpp"

namespace npasa {
namespace {

using Values = const In<double>&;

// A NaN counts as infinite.
void take_worse(double& worst, double error) { worst = std::isnan(error) ? INFINITY : std::max(worst, error); }

// The table has terms, values, gap, reach, own, room and relative. After it come the largest slope and the error.
nb::tuple measured_forces(const Products& products, Values jacobian, Values slopes, Values lam, Values forces, Values point,
                          Values rows, Values lows, Values highs, double least_share, double huge_terms) {
  const std::size_t size = products.size();
  const double *gradient = sized(slopes, size), *force = sized(forces, size), *z = sized(point, size);
  const double *c = sized(rows, products.m()), *lower = sized(lows, size), *upper = sized(highs, size);
  Table<7> table(size);
  double *terms = table[0], *values = table[1], *gap = table[2], *reach = table[3], *own = table[4];
  double slope = 1, error = 0;
  for (std::size_t j = 0; j < size; ++j) {
    terms[j] = std::abs(gradient[j]);
    values[j] = j < products.n() ? z[j] : c[products.row_of_slack(j)];
    gap[j] = std::max(force[j] > 0 ? values[j] - lower[j] : upper[j] - values[j], 0.0);
    reach[j] = std::max(1.0, std::abs(values[j]));
    slope = std::max(slope, terms[j] * reach[j]);
  }
  products.add_transposed<true>(products.jacobian_entries(jacobian), sized(lam, products.m()), terms);
  const double floor = std::max(1.0, least_share * slope);
  for (std::size_t j = 0; j < size; ++j) {
    own[j] = std::max(floor, std::min(terms[j] * reach[j], huge_terms * slope)) / reach[j];
    table[5][j] = std::min(gap[j] / reach[j], 1.0);
    table[6][j] = std::abs(force[j]) / own[j];
    take_worse(error, table[5][j] * table[6][j]);
  }
  return nb::make_tuple(table.release(), slope, error);
}

// Where a bound takes the force: it is all but touched, or near enough to excuse a force above `least`.
Out<bool> taken_by_bounds(Values rooms, Values forces, double least, double near) {
  const double *room = rooms.data(), *relative = sized(forces, rooms.size());
  Out<bool> taken = new_array<bool>(rooms.size());
  for (std::size_t j = 0; j < rooms.size(); ++j)
    taken.data()[j] = (room[j] < 1 && relative[j] > least) || (room[j] <= near && room[j] <= std::sqrt(relative[j]));
  return taken;
}

// The largest relative force towards a bound that its entry is not on. A slack's row need only be within `least_room`.
double largest_off_bound(Values forces, Values relatives, Values rooms, Values point, Values lows, Values highs, std::size_t n,
                         double least_room) {
  const std::size_t size = point.size();
  const double *force = sized(forces, size), *relative = sized(relatives, size), *room = sized(rooms, size);
  const double *z = point.data(), *lower = sized(lows, size), *upper = sized(highs, size);
  double worst = 0;
  for (std::size_t j = 0; j < size; ++j)
    if ((force[j] > 0 ? z[j] > lower[j] : z[j] < upper[j]) && (j < n || room[j] > least_room)) take_worse(worst, relative[j]);
  return worst;
}

// The curved, free variables whose slope and curvature change the objective by at most `most` over their reach. None if
// there is none.
std::optional<Out<bool>> flat_variables(const Products& products, Values hessian, Values forces, Values reaches,
                                        const In<bool>& curves, const In<bool>& held, double most) {
  const std::size_t size = products.size();
  const double *force = sized(forces, size), *reach = sized(reaches, size);
  const bool *curved = sized(curves, products.n()), *fixed = sized(held, size);
  std::vector<double> bending(size);
  products.add_hessian_times<true>(products.hessian_entries(hessian), reach, bending.data());
  Out<bool> flat = new_array<bool>(size);
  for (std::size_t j = 0; j < size; ++j)
    flat.data()[j] = j < products.n() && curved[j] && !fixed[j] && (std::abs(force[j]) + bending[j]) * reach[j] <= most;
  return std::count(flat.data(), flat.data() + size, true) ? std::optional(flat) : std::nullopt;
}

// What each force is measured against in the user's units, where the objective's 1 is `unit`.
Out<double> users_standards(Values slopes, Values sums, Values ones, double unit) {
  const std::size_t size = slopes.size();
  const double *gradient = slopes.data(), *terms = sized(sums, size), *units = sized(ones, size);
  for (std::size_t j = 0; j < size; ++j) unit = std::max(unit, std::abs(gradient[j] * units[j]));
  Out<double> result = new_array<double>(size);
  for (std::size_t j = 0; j < size; ++j) result.data()[j] = std::max(unit / units[j], terms[j]);
  return result;
}

// The worse of each force's error in the estimated sizes and in the user's units.
Out<double> weighed_forces(Values forces, Values gaps, Values at, Values sized_standards, Values users_standards, Values ones) {
  const std::size_t size = forces.size();
  const double *force = forces.data(), *gap = sized(gaps, size), *values = sized(at, size), *units = sized(ones, size);
  const double *own = sized(sized_standards, size), *users = sized(users_standards, size);
  Out<double> result = zeros(size);
  for (std::size_t j = 0; j < size; ++j) {
    const auto room = [&](double one) { return std::min(gap[j] / std::max(one, std::abs(values[j])), 1.0); };
    take_worse(result.data()[j], std::abs(force[j]) * std::max(room(1) / own[j], room(units[j]) / users[j]));
  }
  return result;
}

// The table has each row's miss and its terms. After it comes the largest miss, relative to its terms or to 1.
nb::tuple measured_rows(const Products& products, Values jacobian, Values point, Values rows, Values lows, Values highs) {
  const std::size_t m = products.m();
  const double *c = sized(rows, m), *lower = sized(lows, m), *upper = sized(highs, m);
  Table<2> table(m);
  double *missed = table[0], *terms = table[1], worst = 0;
  products.add_without_slacks<true>(products.jacobian_entries(jacobian), sized(point, products.size()), terms);
  for (std::size_t i = 0; i < m; ++i) {
    const double nearest = std::min(std::max(c[i], lower[i]), upper[i]);
    missed[i] = std::abs(c[i] - nearest);
    terms[i] = std::max({terms[i], std::abs(nearest), missed[i]});
    take_worse(worst, missed[i] / std::max(1.0, terms[i]));
  }
  return nb::make_tuple(table.release(), worst);
}

// Each miss over its terms, or over its ceiling if that is less, and then those ceilings: `violation` in
// the user's units or `share` of the row's size, over `tol`. A row that holds exactly needs no terms.
nb::tuple row_ratios(Values misses, Values sums, Values units, Values sizes, double violation, double share, double tol) {
  const std::size_t m = misses.size();
  const double *missed = misses.data(), *terms = sized(sums, m), *unit = sized(units, m), *size = sized(sizes, m);
  Out<double> ratios = new_array<double>(m), ceilings = new_array<double>(m);
  for (std::size_t i = 0; i < m; ++i) {
    ceilings.data()[i] = std::min(violation * unit[i], share * size[i]) / tol;
    ratios.data()[i] = missed[i] == 0 ? 0 : missed[i] / std::min(terms[i], ceilings.data()[i]);
  }
  return nb::make_tuple(ratios, ceilings);
}

// The table has reach, bending, `slight` of each variable's own stiffness, and the pressure of its bound: force over gap.
// After it come the entries that a force of more than `weak` of their own holds on a bound, and the objective's terms.
nb::tuple newton_diagonals(const Products& products, Values hessian, Values slopes, Values forces, Values sums, Values point,
                           Values floors, Values start_sizes, Values lows, Values highs, double weak, double slight) {
  const std::size_t size = products.size();
  const double *entries = products.hessian_entries(hessian), *gradient = sized(slopes, size), *z = sized(point, size);
  const double *force = sized(forces, size), *terms = sized(sums, size), *least = sized(floors, size);
  const double *sizes = sized(start_sizes, size), *lower = sized(lows, size), *upper = sized(highs, size);
  Table<4> table(size);
  double *reach = table[0], *bending = table[1], *own = table[2], *pressure = table[3], steepest = 0, objective = 0;
  products.add_hessian_times<true>(entries, z, bending);
  products.each_of_hessian([&](std::size_t k, int row, int column) {
    if (row == column && std::isfinite(entries[k])) own[row] += entries[k];
  });
  for (std::size_t j = 0; j < size; ++j)
    steepest = std::max(steepest, std::abs(gradient[j])), objective += std::abs(gradient[j] * z[j]);
  Out<bool> face = new_array<bool>(size);
  for (std::size_t j = 0; j < size; ++j) {
    reach[j] = std::max(std::abs(z[j]), sizes[j]);
    own[j] = std::abs(own[j]) + (terms[j] + bending[j] + (j < products.n() ? 0 : steepest)) / least[j];
    const double gap = force[j] > 0 ? z[j] - lower[j] : upper[j] - z[j];
    face.data()[j] = lower[j] == upper[j] || (gap == 0 && std::abs(force[j]) > weak * own[j] * least[j]);
    pressure[j] = gap > 0 ? std::abs(force[j]) / gap : 0;
    own[j] = slight * own[j] + 1e-100;
  }
  return nb::make_tuple(table.release(), face, objective);
}

}  // namespace

void bind_forces(nb::module_& module) {
  module.def("measured_forces", measured_forces);
  module.def("taken_by_bounds", taken_by_bounds);
  module.def("largest_off_bound", largest_off_bound);
  module.def("flat_variables", flat_variables);
  module.def("users_standards", users_standards);
  module.def("weighed_forces", weighed_forces);
  module.def("measured_rows", measured_rows);
  module.def("row_ratios", row_ratios);
  module.def("newton_diagonals", newton_diagonals);
}

}  // namespace npasa
