// Threshold pivoting with 1 × 1 and 2 × 2 pivots, by the tests of Duff and Reid.
#include "front.hpp"

#include <algorithm>
#include <cmath>

#include "sparse.hpp"

namespace npasa {
namespace {

// The least size of a pivot against its column: good pivots go first, and a fair one is better than a delay.
constexpr double kThresholds[] = {1e-1, 1e-3};
constexpr double kForcedPivot = 1e-8;  // to which one that cannot wait is raised; refinement undoes that
constexpr int kSmallFront = 12;        // for which plain loops beat the kernels

}  // namespace

void Front::clear(int candidates) {
  candidates_ = candidates;
  done = 0;
  const std::size_t height = size(), square = height * height + kOverhang, part = height * candidates + kOverhang;
  try {
    if (values_.size() < square) values_.resize(square);
    if (undivided_.size() < part) undivided_.resize(part);
  } catch (const std::bad_alloc&) {
    throw OutOfMemory("the pivoting factors", 8.0 * (square + part));
  }
  std::fill_n(values_.begin(), square, 0.0);
}

bool Front::eliminate(int room, Watch& watch) {
  for (const double threshold : kThresholds)
    for (int j = done, failures = 0; failures < candidates_ - done; ++j) {
      if (j < done || j >= candidates_) j = done;
      failures = try_pivot(j, threshold) ? 0 : failures + 1;
      watch.spend(1.0 * size() * (failures ? 1 : candidates_ - done));
    }
  while (candidates_ - done > room) {
    if (!try_pivot(done, kForcedPivot) && !force_pivot()) return false;
    watch.spend(1.0 * size() * (candidates_ - done));
  }
  for (int first = candidates_; first < size(); first += kWidestPanel) {
    subtract(0, first, std::min(size(), first + kWidestPanel));
    watch.spend(1.0 * (size() - first) * std::min(size(), kWidestPanel) * done);
  }
  return true;
}

Front::Largest Front::largest(int j, int except) {
  Largest found;
  for (int i = done; i < candidates_; ++i)
    if (const double entry = std::abs(at(i, j)); i != j && i != except && entry > found.size) found = {entry, i};
  const double* const entries = column(j);
  for (int i = candidates_; i < size(); ++i) found.size = std::max(found.size, std::abs(entries[i]));
  return found;
}

bool Front::try_pivot(int j, double threshold) {
  const auto [size, partner] = largest(j, -1);
  const double a = at(j, j);
  if (is_usable(a) && std::abs(a) >= threshold * size) {
    move_up(j, done);
    take_single();
    return true;
  }
  if (partner < 0) return false;
  const double b = at(j, partner), c = at(partner, partner), determinant = std::abs(a * c - b * b);
  if (!is_usable(determinant) || determinant < 0.1 * b * b) return false;  // it would be lost in cancellation
  const double first = largest(j, partner).size, second = largest(partner, j).size;
  const double growth =
      std::max(std::abs(c) * first + std::abs(b) * second, std::abs(b) * first + std::abs(a) * second);
  if (!(threshold * growth <= determinant)) return false;
  move_up(std::min(j, partner), done);
  move_up(std::max(j, partner), done + 1);
  take_pair();
  return true;
}

bool Front::force_pivot() {
  double& pivot = at(done, done);
  pivot = std::copysign(std::max(std::abs(pivot), kForcedPivot * largest(done, -1).size), pivot);
  if (!is_usable(pivot)) return false;
  take_single();
  return true;
}

// Rows of L·D matter only below the candidates once their pivot is taken, so they need not move.
void Front::move_up(int j, int place) {
  if (j == place) return;
  std::swap(rows[j], rows[place]);
  std::swap(at(j, j), at(place, place));
  for (int i = 0; i < size(); ++i)
    if (i != j && i != place) std::swap(at(i, j), at(i, place));
}

void Front::take_single() {
  const int k = done++;
  double *const entries = column(k), *const kept = undivided(k);
  const double inverse = pivots_.singles[rows[k]] = 1 / entries[k];
  pivots_.negative += inverse < 0;
  for (int i = done; i < size(); ++i) entries[i] = (kept[i] = entries[i]) * inverse;
  subtract(k, done, candidates_);
}

void Front::take_pair() {
  const int k = std::exchange(done, done + 2);
  double *const first = column(k), *const second = column(k + 1);
  const double b = std::exchange(first[k + 1], 0.0), determinant = first[k] * second[k + 1] - b * b;
  const InversePivots::Pair inverse{rows[k], rows[k + 1], second[k + 1] / determinant, -b / determinant,
                                    first[k] / determinant};
  pivots_.pairs.push_back(inverse);
  pivots_.singles[rows[k]] = pivots_.singles[rows[k + 1]] = 1;
  pivots_.negative += determinant < 0 ? 1 : first[k] < 0 ? 2 : 0;
  for (int i = done; i < size(); ++i) {
    const double u = undivided(k)[i] = first[i], v = undivided(k + 1)[i] = second[i];
    first[i] = inverse.a * u + inverse.b * v;
    second[i] = inverse.b * u + inverse.c * v;
  }
  subtract(k, done, candidates_);
}

// Updates a range of columns with the pivots from `first_pivot` on.
void Front::subtract(int first_pivot, int first_column, int end_column) {
  const int height = size();
  if (height - first_column <= kSmallFront) {
    for (int k = first_pivot; k < done; ++k)
      for (int j = first_column; j < end_column; ++j) {
        const double multiplier = undivided(k)[j], *const source = column(k);
        double* const target = column(j);
        for (int i = j; i < height; ++i) target[i] -= source[i] * multiplier;
      }
    return;
  }
  const std::size_t stride = height;
  for (int j = first_column; j < end_column; j += kWidestPanel)
    for (int k = first_pivot; k < done; k += kWidestPanel)
      dense_.subtract({column(k) + j, undivided(k) + j, stride, nullptr, height - j,
                       std::min(kWidestPanel, end_column - j), std::min(kWidestPanel, done - k), column(j) + j, stride,
                       nullptr},
                      *packing_);
}

}  // namespace npasa
