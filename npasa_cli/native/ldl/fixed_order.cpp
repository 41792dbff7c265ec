#include "fixed_order.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <queue>

#include "lanes.hpp"

namespace npasa {
namespace {

// Calls `visit` with the length as a constant, so that the loops over a thin column unroll.
template <int Length = 0, class Visit>
NPASA_INLINE void with_length(int length, Visit visit) {
  if (length == Length) visit(std::integral_constant<int, Length>{});
  else if constexpr (Length < kLongestThin) with_length<Length + 1>(length, visit);
}

}  // namespace

FixedOrderLdl::FixedOrderLdl(const Lists& lower, const Layout& layout, const DenseKernels& dense)
    : lower_(lower), layout_(layout), dense_(dense), values_(allocate(layout.size + kOverhang, "the factors")),
      pivots_(layout.panel_of.size()), work_(layout.tallest + kOverhang), spilled_(layout.most_spilled) {
  std::fill_n(values_.get() + layout.size, kOverhang, 0.0);
}

int total_negatives(const std::vector<int>& counts, int most) {
  int total = 0;
  for (const int negative : counts) {
    if (negative == kSingular) return kSingular;
    if ((total += negative) > most) break;
  }
  return total;
}

int FixedOrderLdl::factor(Entries entries, int most, Watch& watch) {
  load_outside_parts(entries, watch);
  std::vector<int> counts(layout_.parts.size() - 1);
  layout_.in_parts([&](int first, int end, int member) {
    load(entries, first, end);
    counts[layout_.part_at(first)] = factor_thin(first, end, most, member ? nullptr : &watch);
  });
  int negative = total_negatives(counts, most);
  const auto may_go_on = [&] { return negative != kSingular && negative <= most; };
  const auto add = [&](int more) { negative = more == kSingular ? kSingular : negative + more; };
  if (may_go_on()) add(factor_thin(layout_.parts.back(), layout_.thin, most - negative, &watch));
  if (may_go_on() && !layout_.panels.empty())
    add(factor_panels(layout_, dense_, values_.get(), pivots_.data(), most - negative, watch));
  return negative;
}

void FixedOrderLdl::load(Entries entries, int first, int end) {
  constexpr int kColumnsAtOnce = 64;  // so that what was cleared is still in the cache
  const int *const starts = lower_.starts.data(), *const depths = layout_.entry_depths.data();
  for (int k = first; k < end;) {
    const int cleared = std::min(end, k + kColumnsAtOnce);
    std::fill(values_.get() + layout_.diagonals[k], values_.get() + layout_.start_of(cleared), 0.0);
    for (; k < cleared; ++k) {
      double* const column = values_.get() + layout_.diagonals[k];
      column[0] = entries.diagonal[k];
      for (int slot = starts[k]; slot < starts[k + 1]; ++slot) column[depths[slot]] = entries.below[slot];
    }
  }
}

void FixedOrderLdl::load_outside_parts(Entries entries, Watch& watch) {
  constexpr std::size_t kPiece = 1 << 16;  // entries that one thread takes
  const std::vector<std::size_t>& diagonals = layout_.diagonals;
  const std::size_t from = layout_.start_of(layout_.parts.back());
  const auto first_of = [&](int piece) {
    const auto found = std::lower_bound(diagonals.begin(), diagonals.end(), from + piece * kPiece);
    return static_cast<int>(found - diagonals.begin());
  };
  const int pieces = static_cast<int>((layout_.size - from) / kPiece) + 1;
  share_out_if(!layout_.waves.empty(), pieces, [&](int piece, int member) {
    load(entries, first_of(piece), first_of(piece + 1));
    if (member == 0) watch.spend(static_cast<double>(std::min(kPiece, layout_.size)));
  });
}

// Each column subtracts its outer product from the later ones, at places that the layout has listed.
int FixedOrderLdl::factor_thin(int first, int end, int most, Watch* watch) {
  if (first == end) return 0;
  const std::size_t* const diagonals = layout_.diagonals.data();
  double *const values = values_.get(), *column = values + diagonals[first];
  const int* rows = layout_.rows.data() + diagonals[first];
  const std::uint16_t* depth = layout_.thin_targets.data() + layout_.part_targets[layout_.part_at(first)];
  int negative = 0;
  for (int k = first; k < end; ++k) {
    if (!is_usable(column[0])) return kSingular;
    if ((negative += column[0] < 0) > most) break;
    const double inverse = column[0] = 1 / column[0];
    with_length(layout_.lengths[k], [&](auto length) {
      std::array<double, length + 1> undivided;
      for (int i = 1; i <= length; ++i) undivided[i] = column[i];
      for (int j = 1; j <= length; ++j) {
        double* const target = values + diagonals[rows[j]];
        const double multiplier = column[j] = undivided[j] * inverse;
        target[0] -= multiplier * undivided[j];
        for (int i = j + 1; i <= length; ++i) target[*depth++] -= multiplier * undivided[i];
      }
      column += length + 1;
      rows += length + 1;
    });
    if (k % 1024 == 1023 && watch) watch->spend(5e4);
  }
  return negative;
}

Trapezoid FixedOrderLdl::trapezoid(const Panel& p) const {
  return {values_.get() + layout_.diagonals[p.first], layout_.rows.data() + p.rows, p.width, p.height};
}

std::vector<int> FixedOrderLdl::forward_along_paths(const std::vector<int>& places, double* x) {
  std::priority_queue<int, std::vector<int>, std::greater<>> waiting;
  for (const int place : places) waiting.push(layout_.block_of(place));
  std::vector<int> reached;
  while (!waiting.empty()) {
    const int block = waiting.top();
    while (!waiting.empty() && waiting.top() == block) waiting.pop();
    const Panel p = layout_.block(block);
    if (block >= layout_.thin) {
      dense_.forward(trapezoid(p), p.height, x, work_.data());
    } else {
      const double* const column = values_.get() + p.rows;
      for (int i = 1; i < p.height; ++i) x[layout_.rows[p.rows + i]] -= column[i] * x[block];
    }
    for (int k = p.first; k < p.first + p.width; ++k)
      if (x[k] != 0) reached.push_back(k);
    if (const int parent = layout_.parent(block); parent >= 0) waiting.push(parent);
  }
  return reached;
}

void FixedOrderLdl::solve_in_place(double* x) {
  layout_.upwards(layout_.thin, [&](int first, int end, int) { forward_thin(first, end, x); });
  if (layout_.waves.empty()) {
    for (const Panel& p : layout_.panels) dense_.forward(trapezoid(p), p.height, x, work_.data());
    divide_by_pivots(x);
    for (auto p = layout_.panels.rbegin(); p != layout_.panels.rend(); ++p)
      dense_.backward(trapezoid(*p), x, work_.data());
  } else {
    solve_panels_in_waves(x);
  }
  layout_.downwards(layout_.thin, [&](int first, int end, int) { backward_thin(first, end, x); });
}

void FixedOrderLdl::divide_by_pivots(double* x) const {
  for (std::size_t k = 0; k < pivots_.size(); ++k) x[layout_.thin + k] /= pivots_[k];
}

void FixedOrderLdl::solve_panels_in_waves(double* x) {
  const Layout& l = layout_;
  const std::size_t room = l.tallest + 2 * kOverhang;  // which keeps the members out of each other's cache lines
  work_.resize(room * std::min(allowed_threads(), l.tasks.size()));
  const auto each_task = [&](int wave, auto visit) {
    share_out(l.waves[wave + 1] - l.waves[wave],
              [&](int task, int member) { visit(l.tasks[l.waves[wave] + task], work_.data() + member * room); });
  };
  const int waves = static_cast<int>(l.waves.size()) - 1;
  for (int wave = 0; wave < waves; ++wave) {
    each_task(wave, [&](Span panels, double* work) {
      for (const int k : panels) {
        dense_.forward(trapezoid(l.panels[k]), l.kept_rows[k], x, work);
        std::copy(work + l.kept_rows[k], work + l.panels[k].height, spilled_.data() + l.spills[k]);
      }
    });
    const double* spilled = spilled_.data();
    for (int item = l.tasks.starts[l.waves[wave]]; item < l.tasks.starts[l.waves[wave + 1]]; ++item) {
      const int k = l.tasks.items[item], *const rows = l.rows.data() + l.panels[k].rows;
      for (int i = l.kept_rows[k]; i < l.panels[k].height; ++i) x[rows[i]] += *spilled++;
    }
  }
  divide_by_pivots(x);
  for (int wave = waves - 1; wave >= 0; --wave)
    each_task(wave, [&](Span panels, double* work) {
      for (const int* k = panels.end(); k != panels.begin();) dense_.backward(trapezoid(l.panels[*--k]), x, work);
    });
}

void FixedOrderLdl::forward_thin(int first, int end, double* x) const {
  if (first == end) return;
  const std::uint8_t* const lengths = layout_.lengths.data();
  const double* column = values_.get() + layout_.diagonals[first];
  const int* rows = layout_.rows.data() + layout_.diagonals[first];
  for (int k = first; k < end; ++k)
    with_length(lengths[k], [&](auto length) {
      NPASA_PREFETCH(column, 256);
      const double known = x[k];
      for (int i = 1; i <= length; ++i) x[rows[i]] -= column[i] * known;
      column += length + 1;
      rows += length + 1;
    });
}

void FixedOrderLdl::backward_thin(int first, int end, double* x) const {
  if (first == end) return;
  const std::uint8_t* const lengths = layout_.lengths.data();
  const std::size_t past = layout_.start_of(end);
  const double* column = values_.get() + past;
  const int* rows = layout_.rows.data() + past;
  for (int k = end - 1; k >= first; --k)
    with_length(lengths[k], [&](auto length) {
      column -= length + 1;
      rows -= length + 1;
      NPASA_PREFETCH(column, -256);
      double rest = x[k] * column[0];
      for (int i = length; i >= 1; --i) rest -= column[i] * x[rows[i]];
      x[k] = rest;
    });
}

}  // namespace npasa
