// Generalised conjugate residuals against the unshifted matrix, with its shifted factors as the preconditioner.
#pragma once

#include <cmath>
#include <vector>

#include "matrix.hpp"

namespace npasa {

class Refinement {
 public:
  explicit Refinement(int order) : residual(order), solution(order) {}

  // Solves for the right-hand side in `residual`. Gives what is left of it, relative to itself or to rounding.
  template <class Preconditioner>
  double run(const Matrix& matrix, Preconditioner precondition, double tolerance, int max_steps) {
    solution.setZero();
    const double initial = residual.norm();
    if (initial == 0) return 0;
    if (!std::isfinite(initial)) return INFINITY;
    double norm = initial, scale = initial;
    int slow_steps = 0;
    while (steps < max_steps && slow_steps < kPatience && norm > tolerance * scale) {
      if (steps == static_cast<int>(directions_.size())) {
        directions_.emplace_back(residual.size());
        images_.emplace_back(residual.size());
      }
      Dense &direction = directions_[steps], &image = images_[steps];
      direction = residual;
      precondition(direction);
      matrix.times(direction, image);
      for (int k = 0; k < steps; ++k) {
        const double overlap = image.dot(images_[k]) / squares_[k];
        image -= overlap * images_[k];
        direction -= overlap * directions_[k];
      }
      const double square = image.squaredNorm();
      if (!(square > 0) || !std::isfinite(square)) break;
      squares_.resize(steps + 1);
      squares_[steps++] = square;
      const double length = image.dot(residual) / square;
      solution += length * direction;
      residual -= length * image;
      const double before = norm;
      norm = residual.norm();
      slow_steps = norm > kSlow * before ? slow_steps + 1 : 0;
      scale = std::max(initial, std::min(kRounding * solution.norm() / tolerance, kMostGrowth * initial));
    }
    return norm / scale;
  }

  Dense residual, solution;
  int steps = 0;

 private:
  static constexpr int kPatience = 3;
  static constexpr double kSlow = 0.9;
  static constexpr double kRounding = 1e-16;
  static constexpr double kMostGrowth = 1e5;  // past this a huge solution means a singular matrix, not a good solve

  std::vector<Dense> directions_, images_;
  std::vector<double> squares_;
};

}  // namespace npasa
