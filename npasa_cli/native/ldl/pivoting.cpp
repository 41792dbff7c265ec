#include "pivoting.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace npasa {
namespace {

// Delays may triple a front, or add what this many entries over all fronts allow. Unchecked, they can pile up
// along a chain until the factor is dense.
constexpr double kSpareEntries = 1e7;

}  // namespace

void PivotingLdl::Store::add(const int* first_row, int width, int height) {
  pieces.push_back({values.size(), rows.size(), width, height});
  rows.insert(rows.end(), first_row, first_row + height);
}

void PivotingLdl::Store::keep_first(std::size_t count) {
  if (count == 0) values.clear();
  if (count == pieces.size()) return;
  values.resize(pieces[count].values);
  rows.resize(pieces[count].rows);
  pieces.resize(count);
}

PivotingLdl::PivotingLdl(const Lists& lower, const Layout& layout, const DenseKernels& dense)
    : lower_(lower), layout_(layout), dense_(dense), parents_(layout.blocks()), children_(layout.blocks()),
      sequence_(layout.blocks()), place_(lower.size()), front_(dense, pivots_) {
  for (int b = 0; b < layout.blocks(); ++b)
    if ((parents_[b] = layout.parent(b)) >= 0) ++children_[parents_[b]];
  const std::vector<int> places = postorder(parents_);
  for (int b = 0; b < layout.blocks(); ++b) sequence_[places[b]] = b;
  pivots_.singles.resize(lower.size());
  try {
    factor_.values.reserve(layout.size + layout.size / 2);
  } catch (const std::bad_alloc&) {
    throw OutOfMemory("the pivoting factors", 12.0 * layout.size);
  }
}

int PivotingLdl::factor(Entries entries, int most, Watch& watch) {
  const auto finite = [](const double* values, std::size_t size) {
    return std::all_of(values, values + size, [](double value) { return std::isfinite(value); });
  };
  if (!finite(entries.diagonal, lower_.size()) || !finite(entries.below, lower_.items.size())) return kSingular;
  factor_.keep_first(0);
  waiting_.keep_first(0);
  pivots_.pairs.clear();
  pivots_.negative = 0;
  delayed_.assign(layout_.blocks(), 0);
  for (const int block : sequence_) {
    assemble(block, entries);
    watch.spend(1.0 * front_.size() * front_.size());
    if (!front_.eliminate(room_in(parents_[block]), watch)) return kSingular;
    if (pivots_.negative > most) break;
    save_front(block);
  }
  factor_.values.insert(factor_.values.end(), kOverhang, 0.0);
  return pivots_.negative;
}

int PivotingLdl::room_in(int block) const {
  if (block < 0) return 0;
  const int spare = static_cast<int>(std::sqrt(kSpareEntries / layout_.blocks()));
  return std::max({16, spare, 2 * layout_.block(block).height}) - delayed_[block];
}

// The front's rows are the block's columns, the pivots that its children delayed, and the rows below.
void PivotingLdl::assemble(int block, Entries entries) {
  const Panel p = layout_.block(block);
  const std::size_t first_child = waiting_.pieces.size() - children_[block];
  std::vector<int>& rows = front_.rows;
  rows.resize(p.width);
  std::iota(rows.begin(), rows.end(), p.first);
  for (std::size_t c = first_child; c < waiting_.pieces.size(); ++c) {
    const int* const delayed = waiting_.rows.data() + waiting_.pieces[c].rows;
    rows.insert(rows.end(), delayed, delayed + waiting_.pieces[c].width);
  }
  rows.insert(rows.end(), layout_.rows_below(p).begin(), layout_.rows_below(p).end());
  front_.clear(p.width + delayed_[block]);
  for (int i = 0; i < front_.size(); ++i) place_[rows[i]] = i;

  for (int j = 0; j < p.width; ++j) {
    double* const column = front_.column(j);
    column[j] = entries.diagonal[p.first + j];
    for (int slot = lower_.starts[p.first + j]; slot < lower_.starts[p.first + j + 1]; ++slot)
      column[place_[lower_.items[slot]]] = entries.below[slot];
  }
  places_.resize(rows.size());
  for (std::size_t c = first_child; c < waiting_.pieces.size(); ++c) {
    const Piece& child = waiting_.pieces[c];
    const double* value = waiting_.values.data() + child.values;
    for (int i = 0; i < child.height; ++i) places_[i] = place_[waiting_.rows[child.rows + i]];
    for (int j = 0; j < child.width; ++j)
      for (int i = j; i < child.height; ++i) front_.at(places_[i], places_[j]) += *value++;
    for (int j = child.width; j < child.height; ++j) {  // these rows keep their order
      double* const column = front_.column(places_[j]);
      for (int i = j; i < child.height; ++i) column[places_[i]] += *value++;
    }
  }
  waiting_.keep_first(first_child);
}

void PivotingLdl::save_front(int block) {
  const int size = front_.size(), done = front_.done;
  if (done > 0) {
    factor_.add(front_.rows.data(), done, size);
    factor_.values.insert(factor_.values.end(), front_.column(0), front_.column(done));
    if (static_cast<int>(work_.size()) < size + kOverhang) work_.resize(size + kOverhang);
  }
  if (parents_[block] < 0) return;
  const int delayed = layout_.block(block).width + delayed_[block] - done;
  delayed_[parents_[block]] += delayed;
  waiting_.add(front_.rows.data() + done, delayed, size - done);
  for (int j = done; j < size; ++j)
    waiting_.values.insert(waiting_.values.end(), front_.column(j) + j, front_.column(j) + size);
}

Trapezoid PivotingLdl::trapezoid(const Piece& p) const {
  return {factor_.values.data() + p.values, factor_.rows.data() + p.rows, p.width, p.height};
}

void PivotingLdl::solve_in_place(double* x) {
  for (const Piece& p : factor_.pieces) dense_.forward(trapezoid(p), p.height, x, work_.data());
  for (int k = 0; k < lower_.size(); ++k) x[k] *= pivots_.singles[k];
  for (const InversePivots::Pair& p : pivots_.pairs) {
    const double u = x[p.first], v = x[p.second];
    x[p.first] = p.a * u + p.b * v;
    x[p.second] = p.b * u + p.c * v;
  }
  for (auto p = factor_.pieces.rbegin(); p != factor_.pieces.rend(); ++p)
    dense_.backward(trapezoid(*p), x, work_.data());
}

}  // namespace npasa
