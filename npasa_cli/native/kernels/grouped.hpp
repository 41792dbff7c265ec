// Builds lists of indices without a vector for each.
#pragma once

#include <numeric>

#include "../ldl/sparse.hpp"

namespace npasa {

// A counting sort of what `each` passes to its argument: a list's number, and an item for it.
template <class Each>
Lists grouped(int size, Each each) {
  Lists lists{std::vector<int>(size + 2), {}};
  each([&](int list, int) { ++lists.starts[list + 2]; });
  std::partial_sum(lists.starts.begin(), lists.starts.end(), lists.starts.begin());
  lists.items.resize(lists.starts.back());
  each([&](int list, int item) { lists.items[lists.starts[list + 1]++] = item; });
  lists.starts.pop_back();
  return lists;
}

}  // namespace npasa
