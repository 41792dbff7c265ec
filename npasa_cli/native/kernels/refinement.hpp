// Generalised conjugate residuals against the unshifted matrix, with its shifted factors as the preconditioner.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "matrix.hpp"

namespace npasa {

// Four running sums, so that no addition waits for the one before.
inline double dot(const Dense& a, const Dense& b) {
  double sums[4] = {};
  std::size_t k = 0;
  for (; k + 4 <= a.size(); k += 4)
    for (int lane = 0; lane < 4; ++lane) sums[lane] += a[k + lane] * b[k + lane];
  for (; k < a.size(); ++k) sums[0] += a[k] * b[k];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

inline double length_of(const Dense& a) { return std::sqrt(dot(a, a)); }

inline void add_multiple(Dense& to, double factor, const Dense& from) {
  for (std::size_t k = 0; k < to.size(); ++k) to[k] += factor * from[k];
}

class Refinement {
 public:
  explicit Refinement(int order) : residual(order), solution(order) {}

  // Solves for the right-hand side in `residual`. Gives what is left of it, relative to itself or to rounding.
  template <class Preconditioner>
  double run(const Matrix& matrix, Preconditioner precondition, double tolerance, int max_steps) {
    steps = 0;
    std::fill(solution.begin(), solution.end(), 0.0);
    const double initial = length_of(residual);
    if (initial == 0) return 0;
    if (!std::isfinite(initial)) return INFINITY;
    double norm = initial, scale = initial;
    int slow_steps = 0;
    while (steps < max_steps && slow_steps < kPatience && norm > tolerance * scale) {
      if (steps == static_cast<int>(directions_.size())) {
        images_.resize(steps + 1, residual);
        directions_.emplace_back();
      }
      Dense &direction = directions_[steps], &image = images_[steps];
      direction = residual;
      precondition(direction);
      matrix.times(direction, image);
      for (int k = 0; k < steps; ++k) {
        const double overlap = dot(image, images_[k]) / squares_[k];
        add_multiple(image, -overlap, images_[k]);
        add_multiple(direction, -overlap, directions_[k]);
      }
      const double square = dot(image, image);
      if (!(square > 0) || !std::isfinite(square)) break;
      squares_.resize(steps + 1);
      squares_[steps++] = square;
      const double length = dot(image, residual) / square;
      add_multiple(solution, length, direction);
      add_multiple(residual, -length, image);
      const double before = norm;
      norm = length_of(residual);
      slow_steps = norm > kSlow * before ? slow_steps + 1 : 0;
      scale = std::max(initial, std::min(kRounding * length_of(solution) / tolerance, kMostGrowth * initial));
    }
    directions_.resize(std::min(directions_.size(), kKeptSteps));
    images_.resize(directions_.size());
    return norm / scale;
  }

  Dense residual, solution;
  int steps = 0;

 private:
  static constexpr std::size_t kKeptSteps = 2;  // whose memory the next solve reuses
  static constexpr int kPatience = 3;
  static constexpr double kSlow = 0.9;
  static constexpr double kRounding = 1e-16;
  static constexpr double kMostGrowth = 1e5;  // past this a huge solution means a singular matrix, not a good solve

  std::vector<Dense> directions_, images_;
  std::vector<double> squares_;
};

}  // namespace npasa
