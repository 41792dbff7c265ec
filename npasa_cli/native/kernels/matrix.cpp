#include "matrix.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace npasa {
namespace {

constexpr int kRuizPasses = 2;
// Eliminating a row first leaves errors of the rounding unit over the shift in W, which must not pass for curvature.
constexpr double kPrimalShare = 10;
constexpr double kLeastSlackDiagonal = 1e-40;  // a free slack has none, which frees its row

}  // namespace

Matrix::Matrix(const Structure& s, std::vector<int> slack_rows)
    : structure(s), slack_rows_(std::move(slack_rows)), values_(s.order() + s.lower.items.size()), is_row_(s.order()),
      dropped_(s.order()), scale_(s.order(), 1.0), slack_inverse_(slacks()),
      slack_relaxation_(slacks()), work_(s.order()) {
  for (int i = 0; i < s.m; ++i) is_row_[s.position[s.n + i]] = true;
  for (const int row : slack_rows_) slack_pivots_.push_back(s.position[s.n + row]);
  if (slacks() > 0) find_slack_entries();
}

void Matrix::find_slack_entries() {
  const Lists& lower = structure.lower;
  std::vector<char> has_slack(lower.size());
  for (const int pivot : slack_pivots_) has_slack[pivot] = true;
  for (int k = 0; k < lower.size(); ++k)
    for (int slot = lower.starts[k]; slot < lower.starts[k + 1]; ++slot) {
      if (has_slack[k]) slack_entries_.push_back({k, lower.items[slot], slot});
      else if (has_slack[lower.items[slot]]) slack_entries_.push_back({lower.items[slot], k, slot});
    }
  slack_entries_.shrink_to_fit();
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
    values_[s.position[j]] += blocks.diagonal[j];
    any_dropped |= dropped_[s.position[j]] = blocks.held[j];
  }
  for (int i = 0; i < s.m; ++i) {
    values_[s.position[s.n + i]] = -blocks.relaxation[i];
    any_dropped |= dropped_[s.position[s.n + i]] = std::isinf(blocks.relaxation[i]);
  }
  for (int k = 0; k < slacks(); ++k) {
    const double diagonal = std::max(blocks.diagonal[s.n + k], kLeastSlackDiagonal);
    slack_inverse_[k] = blocks.held[s.n + k] ? 0 : 1 / diagonal;
    slack_relaxation_[k] = blocks.relaxation[slack_rows_[k]];
    values_[slack_pivots_[k]] -= slack_inverse_[k];
  }
  if (any_dropped) drop_entries();

  if (keep_scaling) {
    for (int k = 0; k < s.order(); ++k) {
      const double diagonal = std::abs(values_[k]);
      if (dropped_[k] || diagonal * scale_[k] * scale_[k] > 2) scale_[k] = 1 / std::sqrt(diagonal);
    }
  } else {
    equilibrate();
  }
  apply_scaling();
}

void Matrix::drop_entries() {
  const Lists& lower = structure.lower;
  double* const entries = below();
  for (int k = 0; k < lower.size(); ++k) {
    for (int slot = lower.starts[k]; slot < lower.starts[k + 1]; ++slot)
      entries[slot] = dropped_[k] | dropped_[lower.items[slot]] ? 0 : entries[slot];
    if (dropped_[k]) values_[k] = is_row_[k] ? -1 : 1;
  }
}

// Ruiz's passes, and a last one that brings each row of J to norm one outright: rows do not meet each other.
// No later column touches row k, so each pass can change its scale as soon as it has seen column k.
void Matrix::equilibrate() {
  const int order = structure.order(), *const starts = structure.lower.starts.data();
  const int* const rows = structure.lower.items.data();
  const double* const entries = below();
  double *const scale = scale_.data(), *const row_largest = work_.data();
  std::fill_n(scale, order, 1.0);
  std::fill_n(row_largest, order, 0.0);
  for (int pass = 0; pass < kRuizPasses + (structure.m > 0); ++pass)
    for (int k = 0; k < order; ++k) {
      const double own = scale[k];
      double largest = std::exchange(row_largest[k], 0.0);
      for (int slot = starts[k]; slot < starts[k + 1]; ++slot) {
        const double size = std::abs(entries[slot]) * own * scale[rows[slot]];
        largest = std::max(largest, size);
        row_largest[rows[slot]] = std::max(row_largest[rows[slot]], size);
      }
      const bool last = pass == kRuizPasses;
      if (last && !is_row_[k]) continue;
      largest = std::max(std::abs(values_[k]) * own * own, last ? largest * largest : largest);
      if (largest > 1e-200) scale[k] = own / std::sqrt(largest);
    }
}

void Matrix::apply_scaling() {
  const Lists& lower = structure.lower;
  double* const entries = below();
  for (int k = 0; k < lower.size(); ++k) {
    const double own = scale_[k];
    values_[k] *= own * own;
    for (int slot = lower.starts[k]; slot < lower.starts[k + 1]; ++slot)
      entries[slot] *= own * scale_[lower.items[slot]];
  }
}

Entries Matrix::shifted(double shift) {
  const double primal_shift = structure.m > 0 ? kPrimalShare * shift : 0;
  for (int k = 0; k < structure.order(); ++k)
    work_[k] = is_row_[k] ? std::min(values_[k], -shift) : values_[k] + primal_shift;
  return {work_.data(), below()};
}

// From the last column back, so that each entry of the result is set before it is added to.
void Matrix::times(const Dense& x, Dense& out) const {
  const int *const starts = structure.lower.starts.data(), *const rows = structure.lower.items.data();
  const double* const entries = values_.data() + structure.order();
  for (int k = structure.order() - 1; k >= 0; --k) {
    const double own = x[k];
    double sum = values_[k] * own;
    for (int slot = starts[k + 1] - 1; slot >= starts[k]; --slot) {
      sum += entries[slot] * x[rows[slot]];
      out[rows[slot]] += entries[slot] * own;
    }
    out[k] = sum;
  }
}

// A slack obeys D·ds − dy = top. A free one therefore fixes dy = −top, and that part is moved to the right-hand
// side, where dividing by its D would swamp everything else.
void Matrix::condense(const double* top, const double* bottom, Dense& rhs) {
  const Structure& s = structure;
  for (int j = 0; j < s.n; ++j) rhs[s.position[j]] = top[j];
  for (int i = 0; i < s.m; ++i) rhs[s.position[s.n + i]] = bottom[i];
  bool any_free = false;
  for (int k = 0; k < slacks(); ++k) {
    const int pivot = slack_pivots_[k];
    if (slack_inverse_[k] == 0 || top[s.n + k] == 0 || dropped_[pivot]) continue;
    if (!is_free(k)) {
      rhs[pivot] += slack_inverse_[k] * top[s.n + k];
      continue;
    }
    if (!std::exchange(any_free, true)) std::fill(work_.begin(), work_.end(), 0.0);
    work_[pivot] = -top[s.n + k] / scale_[pivot];
    rhs[pivot] -= slack_relaxation_[k] * top[s.n + k];
  }
  for (int k = 0; k < s.order(); ++k) rhs[k] = dropped_[k] ? 0 : rhs[k] * scale_[k];
  if (!any_free) return;
  for (const SlackEntry& entry : slack_entries_) rhs[entry.variable] -= below()[entry.slot] * work_[entry.row];
}

void Matrix::expand(const Dense& solution, const double* top, const double* bottom, double* dz, double* dy) {
  const Structure& s = structure;
  const auto unscaled = [&](int pivot) { return dropped_[pivot] ? 0 : solution[pivot] * scale_[pivot]; };
  for (int j = 0; j < s.n; ++j) dz[j] = unscaled(s.position[j]);
  for (int i = 0; i < s.m; ++i) dy[i] = unscaled(s.position[s.n + i]);
  for (const int pivot : slack_pivots_) work_[pivot] = 0;
  for (const SlackEntry& entry : slack_entries_) work_[entry.row] += below()[entry.slot] * solution[entry.variable];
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
