#include "matrix.hpp"

#include <algorithm>
#include <cmath>

namespace npasa {
namespace {

constexpr int kRuizPasses = 2;
// Eliminating a row first leaves errors of the rounding unit over the shift in W, which must not pass for curvature.
constexpr double kPrimalShare = 10;
constexpr double kLeastSlackDiagonal = 1e-40;  // a free slack has none, which frees its row

}  // namespace

Matrix::Matrix(const Structure& s, std::vector<int> slack_rows)
    : structure(s), slack_rows_(std::move(slack_rows)), values_(s.rows.size()), is_row_(s.order()),
      dropped_(s.order()), scale_(Dense::Ones(s.order())), slack_inverse_(slacks()),
      slack_relaxation_(slacks()), work_(s.order()) {
  for (int i = 0; i < s.m; ++i) is_row_[s.position[s.n + i]] = true;
  for (const int row : slack_rows_) slack_pivots_.push_back(s.position[s.n + row]);
}

void Matrix::assemble(const Blocks& blocks, bool keep_scaling) {
  const Structure& s = structure;
  std::fill(values_.begin(), values_.end(), 0.0);
  if (blocks.hessian)
    for (std::size_t k = 0; k < s.hessian_slot.size(); ++k)
      if (std::isfinite(blocks.hessian[k])) values_[s.hessian_slot[k]] += blocks.hessian[k];
  for (std::size_t k = 0; k < s.jacobian_slot.size(); ++k) values_[s.jacobian_slot[k]] += blocks.jacobian[k];

  bool any_dropped = false;
  for (int j = 0; j < s.n; ++j) {
    values_[s.diagonal_slot(s.position[j])] += blocks.diagonal[j];
    any_dropped |= dropped_[s.position[j]] = blocks.held[j];
  }
  for (int i = 0; i < s.m; ++i) {
    values_[s.diagonal_slot(s.position[s.n + i])] = -blocks.relaxation[i];
    any_dropped |= dropped_[s.position[s.n + i]] = std::isinf(blocks.relaxation[i]);
  }
  for (int k = 0; k < slacks(); ++k) {
    const double diagonal = std::max(blocks.diagonal[s.n + k], kLeastSlackDiagonal);
    slack_inverse_[k] = blocks.held[s.n + k] ? 0 : 1 / diagonal;
    slack_relaxation_[k] = blocks.relaxation[slack_rows_[k]];
    values_[s.diagonal_slot(slack_pivots_[k])] -= slack_inverse_[k];
  }
  if (any_dropped)
    for (int k = 0; k < s.order(); ++k) {
      for (int slot = s.starts[k]; slot < s.starts[k + 1]; ++slot)
        if (dropped_[k] || dropped_[s.rows[slot]]) values_[slot] = 0;
      if (dropped_[k]) values_[s.diagonal_slot(k)] = is_row_[k] ? -1 : 1;
    }

  if (keep_scaling) {
    for (int k = 0; k < s.order(); ++k) {
      const double diagonal = std::abs(values_[s.diagonal_slot(k)]);
      if (dropped_[k] || diagonal * scale_[k] * scale_[k] > 2) scale_[k] = 1 / std::sqrt(diagonal);
    }
  } else {
    equilibrate();
  }
  apply_scaling();
}

// Ruiz's passes, and a last one that brings each row of J to norm one outright: rows do not meet each other.
void Matrix::equilibrate() {
  const Structure& s = structure;
  scale_.setOnes();
  for (int pass = 0; pass <= kRuizPasses; ++pass) {
    for (int k = 0; k < s.order(); ++k) {
      double largest = 0;
      const double own = scale_[k];
      for (int slot = s.starts[k]; slot < s.diagonal_slot(k); ++slot) {
        const int i = s.rows[slot];
        const double size = std::abs(values_[slot]) * own * scale_[i];
        largest = std::max(largest, size);
        work_[i] = std::max(work_[i], size);
      }
      work_[k] = largest;
    }
    for (int k = 0; k < s.order(); ++k) {
      const double diagonal = std::abs(values_[s.diagonal_slot(k)]) * scale_[k] * scale_[k];
      const bool last = pass == kRuizPasses;
      if (last && !is_row_[k]) continue;
      const double largest = std::max(diagonal, last ? work_[k] * work_[k] : work_[k]);
      if (largest > 1e-200) scale_[k] /= std::sqrt(largest);
    }
  }
}

void Matrix::apply_scaling() {
  const Structure& s = structure;
  for (int k = 0; k < s.order(); ++k)
    for (int slot = s.starts[k]; slot < s.starts[k + 1]; ++slot) values_[slot] *= scale_[k] * scale_[s.rows[slot]];
}

void Matrix::shifted(double shift, double* out) const {
  std::copy(values_.begin(), values_.end(), out);
  for (int k = 0; k < structure.order(); ++k) {
    double& diagonal = out[structure.diagonal_slot(k)];
    if (is_row_[k]) diagonal = std::min(diagonal, -shift);
    else if (structure.m > 0) diagonal += kPrimalShare * shift;
  }
}

template <bool WithDiagonal>
void Matrix::product(const Dense& x, Dense& out) const {
  const Structure& s = structure;
  for (int k = 0; k < s.order(); ++k) {
    const int last = s.diagonal_slot(k);
    const double own = x[k];
    double sum = WithDiagonal ? values_[last] * own : 0;
    for (int slot = s.starts[k]; slot < last; ++slot) {
      sum += values_[slot] * x[s.rows[slot]];
      out[s.rows[slot]] += values_[slot] * own;
    }
    out[k] = sum;
  }
}

void Matrix::times(const Dense& x, Dense& out) const { product<true>(x, out); }

// A slack obeys D·ds − dy = top. A free one therefore fixes dy = −top, and that part is moved to the right-hand
// side, where dividing by its D would swamp everything else.
void Matrix::condense(const double* top, const double* bottom, Dense& rhs) {
  const Structure& s = structure;
  for (int j = 0; j < s.n; ++j) rhs[s.position[j]] = top[j];
  for (int i = 0; i < s.m; ++i) rhs[s.position[s.n + i]] = bottom[i];
  Dense known;
  for (int k = 0; k < slacks(); ++k) {
    const int pivot = slack_pivots_[k];
    if (slack_inverse_[k] == 0 || top[s.n + k] == 0 || dropped_[pivot]) continue;
    if (!is_free(k)) {
      rhs[pivot] += slack_inverse_[k] * top[s.n + k];
      continue;
    }
    if (known.size() == 0) known.setZero(s.order());
    known[pivot] = -top[s.n + k] / scale_[pivot];
    rhs[pivot] -= slack_relaxation_[k] * top[s.n + k];
  }
  rhs.array() *= scale_.array();
  if (known.size() > 0) {
    product<false>(known, work_);
    rhs -= work_;
  }
  for (int k = 0; k < s.order(); ++k)
    if (dropped_[k]) rhs[k] = 0;
}

void Matrix::expand(const Dense& solution, const double* top, const double* bottom, double* dz, double* dy) {
  const Structure& s = structure;
  const auto unscaled = [&](int pivot) { return dropped_[pivot] ? 0 : solution[pivot] * scale_[pivot]; };
  for (int j = 0; j < s.n; ++j) dz[j] = unscaled(s.position[j]);
  for (int i = 0; i < s.m; ++i) dy[i] = unscaled(s.position[s.n + i]);
  if (slacks() > 0) product<false>(solution, work_);
  for (int k = 0; k < slacks(); ++k) {
    const int row = slack_rows_[k], pivot = slack_pivots_[k];
    double& ds = dz[s.n + k];
    if (slack_inverse_[k] == 0) {
      ds = 0;
    } else if (!dropped_[pivot] && (is_free(k) || slack_inverse_[k] * scale_[pivot] * scale_[pivot] > 0.5)) {
      // A loose slack is read off its row, since dividing by its small D would magnify errors.
      if (is_free(k)) dy[row] -= top[s.n + k];
      ds = work_[pivot] / scale_[pivot] - slack_relaxation_[k] * dy[row] - bottom[row];
    } else {
      ds = (top[s.n + k] + dy[row]) * slack_inverse_[k];
    }
  }
}

}  // namespace npasa
