#include "structure.hpp"

#include <algorithm>
#include <climits>

#include "grouped.hpp"

namespace npasa {
namespace {

// Visits the two ends of each entry, and its number.
template <class Visit>
void each_entry(int n, Triplets hessian, Triplets jacobian, Watch& watch, Visit visit) {
  int entry = 0;
  for (const auto& [part, first_row] : {std::pair{hessian, 0}, std::pair{jacobian, n}})
    for (std::size_t k = 0; k < part.size; ++k) {
      visit(first_row + part.rows[k], part.columns[k], entry++);
      if (entry % 65536 == 0) watch.spend(65536);
    }
}

}  // namespace

Structure::Structure(int variables, int constraints, Triplets hessian, Triplets jacobian, Watch& watch)
    : n(variables), m(constraints), position(order()) {
  const double entries = 1.0 * hessian.size + jacobian.size + order();
  if (2 * entries > INT_MAX) throw OutOfMemory("the matrix's entries", 24 * entries);
  Lists neighbours = graph(hessian, jacobian, watch);
  Tree tree = choose_order(neighbours, watch);
  Thin thin = put_thin_first(tree, std::exchange(neighbours, {}));
  for (int k = 0; k < order(); ++k) position[tree.order[k]] = k;
  compress(hessian, jacobian, watch);
  layout = Layout(tree, std::move(thin), lower, watch);
  node_at = std::move(tree.order);
  fill = tree.fill;
  flops = tree.flops;
}

Lists Structure::graph(Triplets hessian, Triplets jacobian, Watch& watch) const {
  Lists lists = grouped(order(), [&](auto add) {
    each_entry(n, hessian, jacobian, watch, [&](int a, int b, int) {
      if (a == b) return;
      add(a, b);
      add(b, a);
    });
  });
  std::vector<int> seen(order(), -1);
  int kept = 0;
  for (int node = 0; node < order(); ++node) {
    const Span neighbours = lists[node];
    lists.starts[node] = kept;
    for (const int other : neighbours)
      if (std::exchange(seen[other], node) != node) lists.items[kept++] = other;
    watch.spend(neighbours.size());
  }
  lists.items.resize(lists.starts[order()] = kept);
  return lists;
}

// Merges repeated entries, and records where each one went.
void Structure::compress(Triplets hessian, Triplets jacobian, Watch& watch) {
  hessian_slot.resize(hessian.size);
  jacobian_slot.resize(jacobian.size);
  const int in_hessian = static_cast<int>(hessian.size);
  const auto slot = [&](int entry) -> int& {
    return entry < in_hessian ? hessian_slot[entry] : jacobian_slot[entry - in_hessian];
  };
  const Lists columns = grouped(order(), [&](auto add) {
    each_entry(n, hessian, jacobian, watch, [&](int a, int b, int entry) {
      slot(entry) = std::max(position[a], position[b]);  // its row, which on the diagonal is its slot too
      if (a != b) add(std::min(position[a], position[b]), entry);
    });
  });
  lower.starts.assign(order() + 1, 0);
  lower.items.reserve(columns.items.size());
  std::vector<int> latest(order(), -1);
  for (int k = 0; k < order(); ++k) {
    for (const int entry : columns[k]) {
      const int row = slot(entry);
      if (latest[row] < lower.starts[k]) {
        latest[row] = static_cast<int>(lower.items.size());
        lower.items.push_back(row);
      }
      slot(entry) = order() + latest[row];
    }
    lower.starts[k + 1] = static_cast<int>(lower.items.size());
    watch.spend(columns[k].size());
  }
}

}  // namespace npasa
