// Principal pivoting on a small dense matrix, along a straight path. `active_set/tableau.py` describes the tableau.
#include <cmath>
#include <utility>

#include "../ldl/lanes.hpp"
#include "arrays.hpp"

namespace npasa {
namespace {

template <class T, int Dimensions = 1>
using InOut = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

constexpr int kPivotsPerVariable = 4;  // a path that needs more is lost in rounding
constexpr double kNoise = 1e-5;  // of a diagonal entry's first value: a more negative pivot shows negative curvature

// Swaps what entry j is given with what it answers. Gives the size of the pivot.
NPASA_WIDE double exchange(double* matrix, std::size_t size, std::size_t j) {
  double* const row = matrix + j * size;
  const double pivot = std::max(std::abs(row[j]), 1e-300);
  for (std::size_t i = 0; i < size; ++i) {
    if (i == j) continue;
    double* const other = matrix + i * size;
    const double multiple = other[j] / pivot;
    for (std::size_t k = 0; k < size; ++k) other[k] -= multiple * row[k];
    other[j] = multiple;
  }
  for (std::size_t k = 0; k < size; ++k) row[k] = -row[k] / pivot;
  row[j] = 1 / pivot;
  return pivot;
}

bool follow_path(InOut<double, 2> table, InOut<bool> sides, InOut<double> moves, InOut<double> pulls,
                 const In<double>& way, const In<double>& lows, const In<double>& highs) {
  const std::size_t size = way.size();
  if (table.shape(0) != size || table.shape(1) != size || sides.size() != size || moves.size() != size ||
      pulls.size() != size)
    throw std::invalid_argument("an array has the wrong length");
  const double *lower = sized(lows, size), *upper = sized(highs, size);
  double *const matrix = table.data(), *const steps = moves.data(), *const forces = pulls.data();
  bool* const held = sides.data();
  std::vector<double> rest(way.data(), way.data() + size), noise(size);
  for (std::size_t k = 0; k < size; ++k) noise[k] = kNoise * std::abs(matrix[k * size + k]);

  const auto room = [&](std::size_t k) {
    const bool falls = rest[k] < 0;
    if (held[k]) return (steps[k] <= lower[k]) == falls ? std::abs(forces[k]) : HUGE_VAL;
    return std::max(falls ? steps[k] - lower[k] : upper[k] - steps[k], 0.0);
  };
  for (std::size_t pivots = 0; pivots <= kPivotsPerVariable * size; ++pivots) {
    std::size_t j = size;
    double share = 1;
    for (std::size_t k = 0; k < size; ++k) {
      if (std::isnan(rest[k])) return false;
      if (const double own = rest[k] == 0 ? 1 : room(k) / std::abs(rest[k]); own < share) share = own, j = k;
    }
    for (std::size_t k = 0; k < size; ++k) (held[k] ? forces : steps)[k] += share * rest[k];
    if (j == size) return true;
    if (held[j] && matrix[j * size + j] < -noise[j]) return false;
    forces[j] = 0;
    if (!held[j]) steps[j] = rest[j] < 0 ? lower[j] : upper[j];
    noise[j] = kNoise / exchange(matrix, size, j);
    held[j] = !held[j];
    for (double& left : rest) left -= share * left;
    const double own = std::exchange(rest[j], 0.0);
    for (std::size_t k = 0; k < size; ++k) rest[k] -= own * matrix[k * size + j];
  }
  return false;
}

}  // namespace

void bind_tableau(nb::module_& module) {
  using namespace nb::literals;
  module.def("follow_path", follow_path, "matrix"_a.noconvert(), "held"_a.noconvert(), "steps"_a.noconvert(),
             "forces"_a.noconvert(), "rest"_a, "lower"_a, "upper"_a);
}

}  // namespace npasa
