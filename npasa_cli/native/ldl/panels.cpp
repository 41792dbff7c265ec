// Left-looking factorisation of the panels. One thread gives a panel all its updates, in a fixed order, so the result
// does not depend on the number of threads.
#include <algorithm>
#include <atomic>
#include <optional>
#include <thread>

#include "fixed_order.hpp"

namespace npasa {
namespace {

constexpr std::chrono::microseconds kNap(50);  // leaves the core to the thread that is waited for, if that has none

struct Scratch {
  explicit Scratch(const Layout& layout)
      : depth(layout.panel_of.size()), places(layout.tallest), packing(new Packing) {}

  std::vector<int> depth, places;  // in the panel at hand: of each row, and of the rows of one update
  std::unique_ptr<Packing> packing;
};

class Team {
 public:
  Team(const Layout& layout, const DenseKernels& dense, double* values, double* pivots, int most)
      : layout_(layout), dense_(dense), values_(values), pivots_(pivots), most_(most), done_(layout.panels.size()),
        negatives_(layout.tasks.size()), end_(layout.tasks.size()) {}

  int run(Watch& watch) {
    const bool is_shared = !layout_.waves.empty();
    std::vector<std::optional<Scratch>> scratch(is_shared ? std::min(allowed_threads(), layout_.tasks.size()) : 1);
    const auto attempt = [&](int task, int member) {
      try {
        if (!scratch[member]) scratch[member].emplace(layout_);
        if (task < end_) take(task, *scratch[member], member ? nullptr : &watch);
      } catch (...) {
        end_ = 0;  // or the others would wait for this task
        throw;
      }
    };
    const int subtrees = is_shared ? layout_.waves[1] : 0;
    share_out_if(is_shared, subtrees, attempt);
    const auto attempt_above = [&](int k, int member) { attempt(subtrees + k, member); };
    share_out_if(is_shared, layout_.tasks.size() - subtrees, attempt_above, /*in_order=*/true);
    return total_negatives(negatives_, most_);
  }

 private:
  void take(int task, Scratch& scratch, Watch* watch) {
    int& negative = negatives_[task];
    for (const int panel : layout_.tasks[task]) {
      if (!update(panel, task, scratch, watch)) return;
      const int more = factor(layout_.panels[panel], scratch);
      negative = more == kSingular ? kSingular : negative + more;
      if (negative == kSingular || negative > most_) return end_at(task);
      done_[panel].store(true, std::memory_order_release);
    }
  }

  // Earlier tasks still finish, so that the same failure is the first in every run.
  void end_at(int task) {
    for (int end = end_; task < end && !end_.compare_exchange_weak(end, task);) continue;
  }

  // False if the task is no longer wanted.
  bool update(int panel, int task, Scratch& scratch, Watch* watch) {
    const Panel& target = layout_.panels[panel];
    const int *const rows = layout_.rows.data(), thin = layout_.thin;
    for (int i = 0; i < target.height; ++i) scratch.depth[rows[target.rows + i] - thin] = i;
    for (const Update& u : layout_.updates[panel]) {
      while (!comes_soon([&] { return task >= end_ || done_[u.source].load(std::memory_order_acquire); })) {
        if (watch) watch->spend(1e5);
        std::this_thread::sleep_for(kNap);
      }
      if (task >= end_) return false;
      const Panel& source = layout_.panels[u.source];
      const int height = source.height - u.offset;
      for (int i = 0; i < height; ++i) scratch.places[i] = scratch.depth[rows[source.rows + u.offset + i] - thin];
      const double* const part = values_of(source) + u.offset;
      dense_.subtract({part, part, static_cast<std::size_t>(source.height), pivots_of(source), height, u.columns,
                       source.width, values_of(target), static_cast<std::size_t>(target.height), scratch.places.data()},
                      *scratch.packing);
      if (watch) watch->spend(1.0 * height * u.columns * source.width);
    }
    return true;
  }

  int factor(const Panel& p, Scratch& scratch) {
    double* const pivots = pivots_of(p);
    dense_.factor(values_of(p), p.width, p.height, pivots, *scratch.packing);
    if (!std::all_of(pivots, pivots + p.width, is_usable)) return kSingular;
    return static_cast<int>(std::count_if(pivots, pivots + p.width, [](double pivot) { return pivot < 0; }));
  }

  double* values_of(const Panel& p) const { return values_ + layout_.diagonals[p.first]; }
  double* pivots_of(const Panel& p) const { return pivots_ + (p.first - layout_.thin); }

  const Layout& layout_;
  const DenseKernels& dense_;
  double *const values_, *const pivots_;
  const int most_;
  std::vector<std::atomic<bool>> done_;
  std::vector<int> negatives_;  // of each task
  std::atomic<int> end_;
};

}  // namespace

int factor_panels(const Layout& layout, const DenseKernels& dense, double* values, double* pivots, int most,
                  Watch& watch) {
  return Team(layout, dense, values, pivots, most).run(watch);
}

}  // namespace npasa
