#include "ordering.hpp"

#include <algorithm>
#include <cmath>

namespace npasa {
namespace {

// Flops for each edge, from which saving a third of them in a dozen factorisations repays a second ordering.
constexpr double kWorthDissecting = 800;

// Nodes with so many neighbours that they would come last anyway, and would slow the search.
std::vector<int> dense_nodes(const Lists& graph) {
  const double many = 10 * std::sqrt(graph.size());
  std::vector<int> dense;
  for (int node = 0; node < graph.size(); ++node)
    if (graph[node].size() > many) dense.push_back(node);
  std::stable_sort(dense.begin(), dense.end(), [&](int a, int b) { return graph[a].size() < graph[b].size(); });
  return dense;
}

}  // namespace

Tree choose_order(const Lists& graph, Watch& watch) {
  const std::vector<int> dense = dense_nodes(graph);
  const auto ending_with = [&](const std::vector<int>& late) {
    std::vector<int> order = minimum_fill(graph, dense, late, watch);
    order.insert(order.end(), late.begin(), late.end());
    order.insert(order.end(), dense.begin(), dense.end());
    return elimination_tree(graph, std::move(order), watch);
  };
  Tree best = ending_with({});
  if (best.flops <= kWorthDissecting * graph.items.size()) return best;
  const std::vector<int> separators = nested_separators(graph, dense, watch);
  if (separators.empty()) return best;
  Tree dissected = ending_with(separators);
  return std::move(dissected.flops < best.flops ? dissected : best);
}

}  // namespace npasa
