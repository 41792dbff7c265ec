#include "tableau.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../ldl/lanes.hpp"

namespace npasa {
namespace {

constexpr int kPivotsPerVariable = 4;  // a path that needs more is lost in rounding
constexpr double kNoise = 1e-5;  // of a diagonal entry's first value: a more negative pivot shows negative curvature

// Solves row i for what column j is given.
NPASA_WIDE void exchange(double* matrix, std::size_t size, std::size_t i, std::size_t j, double pivot) {
  double* const row = matrix + i * size;
  for (std::size_t other_row = 0; other_row < size; ++other_row) {
    if (other_row == i) continue;
    double* const other = matrix + other_row * size;
    const double multiple = other[j] / pivot;
    for (std::size_t k = 0; k < size; ++k) other[k] -= multiple * row[k];
    other[j] = multiple;
  }
  for (std::size_t k = 0; k < size; ++k) row[k] = -row[k] / pivot;
  row[j] = 1 / pivot;
}

}  // namespace

// Gauss and Jordan's elimination. It pivots off the diagonal too, since at a vertex the diagonal all but vanishes.
bool Tableau::exchange_all(const std::vector<int>& chosen) {
  const std::size_t size = held.size(), count = chosen.size();
  std::vector<int> swapped(count);
  for (std::size_t k = 0; k < count; ++k) {
    const int j = chosen[k];
    const auto is_smaller = [&](int a, int b) { return std::abs(matrix[a * size + j]) < std::abs(matrix[b * size + j]); };
    const int i = swapped[k] = *std::max_element(chosen.begin() + k, chosen.end(), is_smaller);
    if (i != j) std::swap_ranges(&matrix[i * size], &matrix[i * size] + size, &matrix[j * size]);
    if (!(std::abs(matrix[j * size + j]) > 0)) return false;
    exchange(matrix.data(), size, j, j, matrix[j * size + j]);
  }
  for (std::size_t k = count; k-- > 0;)
    for (std::size_t i = 0; i < size; ++i) std::swap(matrix[i * size + chosen[k]], matrix[i * size + swapped[k]]);
  return true;
}

bool Tableau::follow(Dense rest) {
  const std::size_t size = held.size();
  Dense noise(size);
  for (std::size_t k = 0; k < size; ++k) noise[k] = kNoise * std::abs(matrix[k * size + k]);
  const auto room = [&](std::size_t k) {
    const bool falls = rest[k] < 0;
    if (held[k]) return lower[k] < upper[k] && (steps[k] <= lower[k]) == falls ? std::abs(forces[k]) : HUGE_VAL;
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
    const double pivot = std::max(std::abs(matrix[j * size + j]), 1e-300);
    exchange(matrix.data(), size, j, j, pivot);
    noise[j] = kNoise / pivot;
    held[j] = !held[j];
    for (double& left : rest) left -= share * left;
    const double own = std::exchange(rest[j], 0.0);
    for (std::size_t k = 0; k < size; ++k) rest[k] -= own * matrix[k * size + j];
  }
  return false;
}

}  // namespace npasa
