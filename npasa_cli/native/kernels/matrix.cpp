#include "matrix.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../ldl/lanes.hpp"

namespace npasa {
namespace {

// Eliminating a row first leaves errors of the rounding unit over the shift in W, which must not pass for curvature.
constexpr double kPrimalShare = 10;
constexpr double kLeastSlackDiagonal = 1e-40;  // a free slack has none, which frees its row
constexpr int kChunkOfSlacks = kChunk / 4;     // each takes several turns of a simple loop

// Brings a long array into each thread's cache, ahead of reads in no order. Those take ten times as long from memory.
void fetch(const double* values, std::size_t size) {
  if (chunks_in(size) == 1) return;
  share_out(allowed_threads(), [=](int, int) {
    const volatile double* const wanted = values;
    for (std::size_t k = 0; k < size; k += 8) wanted[k];
  });
}

// Leaves `largest` zero for the next pass.
NPASA_WIDE void divide_by_roots(double* scale, double* largest, int count) {
  for (int k = 0; k < count; ++k) {
    scale[k] /= std::sqrt(largest[k]);
    largest[k] = 0;
  }
}

}  // namespace

Matrix::Matrix(const Structure& s, const std::vector<int>& slack_rows)
    : structure(s), values_(s.order() + s.lower.items.size()), is_row_(s.order()), dropped_(s.order()),
      dropped_nodes_(s.order()), scale_(s.order(), 1.0), work_(s.order()) {
  for (int i = 0; i < s.m; ++i) is_row_[s.position[s.n + i]] = true;
  slacks_.reserve(slack_rows.size());
  for (const int row : slack_rows) slacks_.push_back({row, s.position[s.n + row], 0, false, 0, 0, 0});
  if (slacks() > 0) find_slack_entries();
}

void Matrix::find_slack_entries() {
  const Lists& lower = structure.lower;
  std::vector<int> slack_at(lower.size(), -1);
  for (int k = 0; k < slacks(); ++k) slack_at[slacks_[k].pivot] = k;
  const auto each_entry = [&](auto visit) {
    for (int k = 0; k < lower.size(); ++k)
      for (int slot = lower.starts[k]; slot < lower.starts[k + 1]; ++slot) {
        if (slack_at[k] >= 0) visit(slacks_[slack_at[k]], lower.items[slot], slot);
        else if (const int slack = slack_at[lower.items[slot]]; slack >= 0) visit(slacks_[slack], k, slot);
      }
  };
  each_entry([](Slack& slack, int, int) { ++slack.end; });
  int count = 0;
  for (Slack& slack : slacks_) count += std::exchange(slack.end, count);
  slack_entries_.resize(count);
  each_entry([&](Slack& slack, int variable, int slot) { slack_entries_[slack.end++] = {variable, slot, 0}; });
}

void Matrix::assemble(const Blocks& blocks, bool keep_scaling) {
  const Structure& s = structure;
  std::fill(values_.begin(), values_.end(), 0.0);
  if (blocks.hessian)
    for (std::size_t k = 0; k < s.hessian_slot.size(); ++k)
      if (std::isfinite(blocks.hessian[k])) values_[s.hessian_slot[k]] += blocks.hessian[k];
  for (std::size_t k = 0; k < s.jacobian_slot.size(); ++k) values_[s.jacobian_slot[k]] += blocks.jacobian[k];

  bool are_the_same = true;
  const auto drop = [&](int node, char dropped) {
    if (dropped_nodes_[node] == dropped) return;
    dropped_[s.position[node]] = dropped_nodes_[node] = dropped;
    are_the_same = false;
  };
  for (int j = 0; j < s.n; ++j) {
    values_[s.position[j]] += blocks.diagonal[j];
    drop(j, blocks.held[j]);
  }
  for (int i = 0; i < s.m; ++i) {
    values_[s.position[s.n + i]] = -blocks.relaxation[i];
    drop(s.n + i, std::isinf(blocks.relaxation[i]));
  }
  for (int k = 0; k < slacks(); ++k) {
    Slack& slack = slacks_[k];
    slack.inverse = blocks.held[s.n + k] ? 0 : 1 / std::max(blocks.diagonal[s.n + k], kLeastSlackDiagonal);
    slack.relaxation = blocks.relaxation[slack.row];
    values_[slack.pivot] -= slack.inverse;
  }
  if (!are_the_same) find_dropped_slots();
  for (const int slot : dropped_slots_) values_[slot] = slot >= s.order() ? 0 : is_row_[slot] ? -1 : 1;

  if (keep_scaling) {
    for (int k = 0; k < s.order(); ++k) {
      const double diagonal = std::abs(values_[k]);
      if (dropped_[k] || diagonal * scale_[k] * scale_[k] > 2) scale_[k] = 1 / std::sqrt(diagonal);
    }
  } else {
    equilibrate();
  }
  apply_scaling();
  update_slacks();
}

void Matrix::relax(const double* relaxation) {
  const auto set = [&](int pivot, double entry) {
    if (!dropped_[pivot]) values_[pivot] = entry * scale_[pivot] * scale_[pivot];
  };
  for (int i = 0; i < structure.m; ++i) set(structure.position[structure.n + i], -relaxation[i]);
  for (Slack& slack : slacks_) set(slack.pivot, -(slack.relaxation = relaxation[slack.row]) - slack.inverse);
}

// They are listed, since an interior method drops the same few in every step.
void Matrix::find_dropped_slots() {
  const Lists& lower = structure.lower;
  dropped_slots_.clear();
  for (int k = 0; k < lower.size(); ++k) {
    if (dropped_[k]) dropped_slots_.push_back(k);
    for (int slot = lower.starts[k]; slot < lower.starts[k + 1]; ++slot)
      if (dropped_[k] | dropped_[lower.items[slot]]) dropped_slots_.push_back(lower.size() + slot);
  }
}

// Two of Ruiz's passes, and a last one that brings each row of J to norm one outright: rows do not meet each other.
void Matrix::equilibrate() {
  const int order = structure.order(), *const starts = structure.lower.starts.data();
  const int* const rows = structure.lower.items.data();
  const double* const entries = below();
  double *const scale = scale_.data(), *const row_largest = work_.data();
  const auto pass = [&](auto is_first, auto is_last) {
    structure.layout.upwards(order, [&](int first, int end, int) {
      for (int k = first; k < end; ++k) {
        const double own = is_first ? 1 : scale[k];
        double largest = row_largest[k];  // no later column touches row k
        for (int slot = starts[k]; slot < starts[k + 1]; ++slot) {
          const double size = std::abs(entries[slot]) * own * (is_first ? 1 : scale[rows[slot]]);
          largest = std::max(largest, size);
          row_largest[rows[slot]] = std::max(row_largest[rows[slot]], size);
        }
        largest = std::max(std::abs(values_[k]) * own * own, is_last ? largest * largest : largest);
        row_largest[k] = largest > 1e-200 && (!is_last || is_row_[k]) ? largest : 1;
      }
    });
    in_chunks(order, [&](int first, int end) { divide_by_roots(scale + first, row_largest + first, end - first); });
  };
  in_chunks(order, [&](int first, int end) {
    std::fill(scale + first, scale + end, 1.0);
    std::fill(row_largest + first, row_largest + end, 0.0);
  });
  pass(std::true_type{}, std::false_type{});
  pass(std::false_type{}, std::false_type{});
  if (structure.m > 0) pass(std::false_type{}, std::true_type{});
}

void Matrix::apply_scaling() {
  const Lists& lower = structure.lower;
  double* const entries = below();
  in_chunks(lower.size(), [&](int first, int end) {
    for (int k = first; k < end; ++k) {
      const double own = scale_[k];
      values_[k] *= own * own;
      for (int slot = lower.starts[k]; slot < lower.starts[k + 1]; ++slot)
        entries[slot] *= own * scale_[lower.items[slot]];
    }
  });
}

void Matrix::update_slacks() {
  in_chunks(slacks(), [&](int first, int end) {
    for (int k = first; k < end; ++k) {
      Slack& slack = slacks_[k];
      slack.weight = weight(slack.pivot);
      slack.is_loose = slack.weight != 0 && (slack.is_free() || slack.inverse * slack.weight * slack.weight > 0.5);
    }
  });
  in_chunks(slack_entries_.size(), [&](int first, int end) {
    for (int e = first; e < end; ++e) slack_entries_[e].value = below()[slack_entries_[e].slot];
  });
}

Entries Matrix::shifted(double shift) {
  const double primal_shift = structure.m > 0 ? kPrimalShare * shift : 0;
  in_chunks(structure.order(), [&](int first, int end) {
    for (int k = first; k < end; ++k) work_[k] = is_row_[k] ? std::min(values_[k], -shift) : values_[k] + primal_shift;
  });
  return {work_.data(), below()};
}

// From the last column back, so that each entry of the result is set before it is added to.
void Matrix::times(const Dense& x, Dense& out) const {
  const int *const starts = structure.lower.starts.data(), *const rows = structure.lower.items.data();
  const double* const entries = values_.data() + structure.order();
  structure.layout.downwards(structure.order(), [&](int first, int end, int) {
    for (int k = end - 1; k >= first; --k) {
      const double own = x[k];
      double sum = values_[k] * own;
      for (int slot = starts[k + 1] - 1; slot >= starts[k]; --slot) {
        sum += entries[slot] * x[rows[slot]];
        out[rows[slot]] += entries[slot] * own;
      }
      out[k] = sum;
    }
  });
}

// A slack obeys D·ds − dy = top. A free one therefore fixes dy = −top, and that part is moved to the right-hand
// side, where dividing by its D would swamp everything else.
void Matrix::condense(const double* top, const double* bottom, Dense& rhs) const {
  const Structure& s = structure;
  const double* const parts[] = {top, bottom};
  fetch(top, s.n);
  fetch(bottom, s.m);
  in_chunks(s.order(), [&](int first, int end) {
    for (int k = first; k < end; ++k) {
      const int node = s.node_at[k], part = node >= s.n;
      rhs[k] = dropped_[k] ? 0 : parts[part][node - part * s.n] * scale_[k];
    }
  });
  for (int k = 0; k < slacks(); ++k) {
    const Slack& slack = slacks_[k];
    const double push = top[s.n + k];
    if (slack.inverse == 0 || push == 0 || slack.weight == 0) continue;
    const double share = slack.is_free() ? -slack.relaxation : slack.inverse;
    rhs[slack.pivot] = (bottom[slack.row] + share * push) * slack.weight;
    if (!slack.is_free()) continue;
    for (int e = k ? slacks_[k - 1].end : 0; e < slack.end; ++e)
      rhs[slack_entries_[e].variable] += slack_entries_[e].value * (push / slack.weight);
  }
}

void Matrix::expand(Dense& solution, const double* top, const double* bottom, double* dz, double* dy) const {
  const Structure& s = structure;
  double* const ds = dz + s.n;
  in_chunks(slacks(), [&](int first, int end) {
    for (int k = first, e = first ? slacks_[first - 1].end : 0; k < end; ++k) {
      double sum = 0;
      for (; e < slacks_[k].end; ++e) sum += slack_entries_[e].value * solution[slack_entries_[e].variable];
      ds[k] = sum;
    }
  }, kChunkOfSlacks);
  in_chunks(s.order(), [&](int first, int end) {
    for (int k = first; k < end; ++k) solution[k] = dropped_[k] ? 0 : solution[k] * scale_[k];
  });
  fetch(solution.data(), solution.size());
  in_chunks(s.order(), [&](int first, int end) {
    for (int j = first; j < std::min(end, s.n); ++j) dz[j] = solution[s.position[j]];
    for (int node = std::max(first, s.n); node < end; ++node) dy[node - s.n] = solution[s.position[node]];
  });
  in_chunks(slacks(), [&](int first, int end) {
    for (int k = first; k < end; ++k) {
      const Slack& slack = slacks_[k];
      if (slack.is_loose) {
        if (slack.is_free()) dy[slack.row] -= top[s.n + k];
        ds[k] = ds[k] / slack.weight - slack.relaxation * dy[slack.row] - bottom[slack.row];
      } else {
        ds[k] = slack.inverse == 0 ? 0 : (top[s.n + k] + dy[slack.row]) * slack.inverse;
      }
    }
  }, kChunkOfSlacks);
}

}  // namespace npasa
