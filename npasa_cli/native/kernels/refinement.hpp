// Generalised conjugate residuals against the unshifted matrix, with its shifted factors as the preconditioner.
// Only the images are made orthogonal. The directions are combined once, at the end, which halves the passes.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "../ldl/lanes.hpp"
#include "matrix.hpp"

namespace npasa {

inline double dot(const Dense& a, const Dense& b) {
  return merged_chunks(a.size(), [&](int first, int end) {
    return sum_of(end - first, [x = a.data() + first, y = b.data() + first](std::size_t k) { return x[k] * y[k]; });
  });
}

// Adds factor · from, and gives the product of the result with `other`, which may be that result.
inline double add_and_dot(Dense& to, double factor, const Dense& from, const Dense& other) {
  return merged_chunks(to.size(), [&](int first, int end) {
    double* const x = to.data() + first;
    return sum_of(end - first, [factor, x, y = from.data() + first, z = other.data() + first](std::size_t k) {
      const double sum = x[k] += factor * y[k];
      return sum * z[k];
    });
  });
}

class Refinement {
 public:
  explicit Refinement(int order) : residual(order), solution(order) {}

  // Solves for the right-hand side in `residual`. Gives what is left of it, relative to itself or to rounding.
  template <class Preconditioner>
  double run(const Matrix& matrix, Preconditioner precondition, double tolerance, int max_steps) {
    steps = 0;
    first_error = INFINITY;
    const double initial = std::sqrt(dot(residual, residual));
    double norm = initial;
    const auto scale = [&](double size) { return std::clamp(kRounding * size / tolerance, initial, kMostGrowth * initial); };
    for (int slow_steps = 0; steps < max_steps && slow_steps < kPatience && norm > tolerance * initial;) {
      if (steps == static_cast<int>(steps_.size())) steps_.emplace_back();
      Step& step = steps_[steps];
      step.direction.resize(residual.size());
      step.image.resize(residual.size());
      in_chunks(residual.size(), [&](int first, int end) {
        std::copy(residual.begin() + first, residual.begin() + end, step.direction.begin() + first);
      });
      precondition(step.direction);
      matrix.times(step.direction, step.image);
      if (!orthogonalise(step)) break;
      ++steps;
      step.length = dot(step.image, residual) / step.square;
      const double before = std::exchange(norm, std::sqrt(add_and_dot(residual, -step.length, step.image, residual)));
      if (steps == 1) first_error = norm / initial;
      slow_steps = norm > kSlow * before ? slow_steps + 1 : 0;
      if (norm <= tolerance * initial) break;
      step.size = std::sqrt(dot(step.direction, step.direction));
      if (norm <= tolerance * scale(size_bound()) && norm <= tolerance * scale(combine())) break;
    }
    const double size = combine();
    steps_.resize(std::min(steps_.size(), kKeptSteps));
    return initial == 0 ? 0 : std::isfinite(initial) ? norm / scale(size) : INFINITY;
  }

  Dense residual, solution;
  int steps = 0;
  double first_error = 0;  // what the factors alone left

 private:
  static constexpr std::size_t kKeptSteps = 1;  // whose memory the next solve reuses
  static constexpr int kPatience = 3;
  static constexpr double kSlow = 0.9;
  static constexpr double kRounding = 1e-16;
  static constexpr double kMostGrowth = 1e5;  // past this a huge solution means a singular matrix, not a good solve

  struct Step {
    Dense direction, image;
    Dense overlaps;               // the multiples of the earlier images that were taken from this one
    double square, length, size;  // of the image, of the step along it, and of the direction
    double share;                 // of the direction in the solution
  };

  // False if nothing usable is left of the image.
  bool orthogonalise(Step& step) {
    step.overlaps.resize(steps);
    double product = dot(step.image, steps_[0].image);
    for (int k = 0; k < steps; ++k) {
      step.overlaps[k] = product / steps_[k].square;
      product = add_and_dot(step.image, -step.overlaps[k], steps_[k].image, steps_[k + 1].image);
    }
    step.square = product;
    return product > 0 && std::isfinite(product);
  }

  void find_shares() {
    for (int k = steps - 1; k >= 0; --k) {
      steps_[k].share = steps_[k].length;
      for (int later = k + 1; later < steps; ++later) steps_[k].share -= steps_[later].share * steps_[later].overlaps[k];
    }
  }

  // No less than the solution's length, and found without a pass over it.
  double size_bound() {
    find_shares();
    return sum_of(steps, [&](std::size_t k) { return std::abs(steps_[k].share) * steps_[k].size; });
  }

  // Forms the solution, and gives its length.
  double combine() {
    find_shares();
    in_chunks(solution.size(), [&](int first, int end) { std::fill_n(solution.data() + first, end - first, 0.0); });
    double square = 0;
    for (int k = steps - 1; k >= 0; --k) square = add_and_dot(solution, steps_[k].share, steps_[k].direction, solution);
    return std::sqrt(square);
  }

  std::vector<Step> steps_;
};

}  // namespace npasa
