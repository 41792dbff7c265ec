#include "layout.hpp"

#include <algorithm>
#include <numeric>

#include "dense.hpp"

namespace npasa {
namespace {

constexpr int kThinRun = 6144;  // entries of the columns that are sorted together, few enough to stay in the cache
constexpr int kDeepestTarget = 65535 - kWidestPanel;
constexpr double kZeroShare = 0.08, kFreeZeros = 24;  // that a panel may store, to be wider
constexpr double kTasks = 64;                         // a subtree with this share of the work is not divided
constexpr int kParts = 8;                             // each cut leaves more columns outside all parts
// Threads gain nothing on less than about a millisecond: so many flops in the panels, or entries in the thin columns.
constexpr double kSharedFlops = 3e7, kSharedEntries = 2e5;

// Cuts the postorder into ranges of equal work. A thin column is in its range's part if its subtree and all its rows
// lie in that range. The others get kParts.
std::vector<char> find_parts(const Tree& tree, const Lists& graph, const std::vector<char>& wide) {
  const int size = graph.size();
  const auto work = [&](int k) { return wide[k] ? 0.0 : tree.count[k] + 1.0; };
  double total = 0, before = 0;
  for (int k = 0; k < size; ++k) total += work(k);
  if (total < kSharedEntries) return std::vector<char>(size, kParts);
  std::vector<char> parts(size), range(size);  // the latter by node
  for (int k = 0; k < size; before += work(k++))
    range[tree.order[k]] = static_cast<char>(std::min<double>(kParts - 1, before * kParts / total));
  for (int k = 0; k < size; ++k) {
    const char own = range[tree.order[k]];
    const auto is_beyond = [&](int other) { return range[other] > own; };
    const Span neighbours = graph[tree.order[k]];
    if (wide[k] || parts[k] || std::any_of(neighbours.begin(), neighbours.end(), is_beyond)) {
      parts[k] = kParts;
      if (tree.parent[k] >= 0) parts[tree.parent[k]] = kParts;
    } else {
      parts[k] = own;
    }
  }
  return parts;
}

}  // namespace

// Thin columns are sorted by height in the tree and by length. Neighbours are then independent and alike,
// so the processor overlaps them and predicts their loops.
Thin put_thin_first(Tree& tree, const Lists& graph) {
  tree.move_to(postorder(tree.parent, tree.count.data()));
  const int size = static_cast<int>(tree.order.size());
  const bool reachable = std::all_of(tree.count.begin(), tree.count.end(), [](int c) { return c < kDeepestTarget; });
  std::vector<char> wide(size, !reachable);
  std::vector<int> height(size), places(size);
  for (int k = 0; k < size; ++k) {
    wide[k] |= tree.count[k] > kLongestThin;
    if (const int above = tree.parent[k]; above >= 0) {
      wide[above] |= wide[k];
      height[above] = std::max(height[above], height[k] + 1);
    }
  }
  const std::vector<char> parts = find_parts(tree, graph, wide);
  Thin thin;
  std::vector<std::pair<int, int>> run;
  int entries = 0;
  const auto close_run = [&] {
    std::sort(run.begin(), run.end());
    for (const auto& member : run) places[member.second] = thin.count++;
    run.clear();
    entries = 0;
  };
  for (int part = 0; part <= kParts; ++part) {
    for (int k = 0; k < size; ++k) {
      if (parts[k] != part || wide[k]) continue;
      run.emplace_back(height[k] * (kLongestThin + 1) + tree.count[k], k);
      if ((entries += tree.count[k] + 1) >= kThinRun) close_run();
    }
    close_run();
    if (part < kParts && thin.count > thin.parts.back()) thin.parts.push_back(thin.count);
  }
  for (int k = 0, next = thin.count; k < size; ++k)
    if (wide[k]) places[k] = next++;
  tree.move_to(places);
  return thin;
}

Layout::Layout(const Tree& tree, Thin columns, const Lists& lower, Watch& watch)
    : thin(columns.count), diagonals(lower.size()), entry_depths(lower.items.size()), parts(std::move(columns.parts)),
      lengths(thin) {
  for (int k = 0; k < thin; ++k) {
    lengths[k] = static_cast<std::uint8_t>(tree.count[k]);
    diagonals[k] = std::exchange(size, size + lengths[k] + 1);
  }
  form_panels(tree);
  find_rows(lower, watch);
  aim_thin_columns(watch);
  list_updates();
  plan_tasks();
  if (!waves.empty()) plan_spills();
}

int Layout::parent(int b) const {
  const Span below = rows_below(block(b));
  return below.size() ? block_of(*below.begin()) : -1;
}

void Layout::form_panels(const Tree& tree) {
  const int order = static_cast<int>(diagonals.size());
  std::size_t row_count = size;
  for (int first = thin, last; first < order; first = last + 1) {
    double zeros = 0;
    for (last = first; tree.parent[last] == last + 1 && last + 1 - first < kWidestPanel; ++last) {
      const double width = last + 1 - first;
      zeros += width * (tree.count[last + 1] + 1 - tree.count[last]);
      const bool pads = tree.count[last + 1] >= tree.count[last];
      if (pads && zeros > kFreeZeros + kZeroShare * (width + 1) * (tree.count[last + 1] + width / 2)) break;
    }
    const int width = last + 1 - first, height = width + tree.count[last];
    for (int j = 0; j < width; ++j) diagonals[first + j] = size + j * (height + std::size_t{1});
    panel_of.insert(panel_of.end(), width, static_cast<int>(panels.size()));
    panels.push_back({first, width, height, row_count});
    row_count += height;
    size += static_cast<std::size_t>(width) * height;
    tallest = std::max(tallest, height);
  }
  try {
    rows.resize(row_count);
  } catch (const std::bad_alloc&) {
    throw OutOfMemory("the factors", 8.0 * size + 4.0 * row_count);
  }
}

// A block's rows are those of its columns in the matrix, and those that its children pass up.
void Layout::find_rows(const Lists& lower, Watch& watch) {
  std::vector<int> seen(lower.size(), -1), depth(lower.size()), child(blocks(), -1), sibling(blocks());
  for (int b = 0; b < blocks(); ++b) {
    const Panel p = block(b);
    int *const own = rows.data() + p.rows, *end = own + p.width;
    std::iota(own, end, p.first);
    const auto include = [&](Span more) {
      for (const int row : more)
        if (row >= p.first + p.width && std::exchange(seen[row], b) != b) *end++ = row;
    };
    for (int c = child[b]; c >= 0; c = sibling[c]) include(rows_below(block(c)));
    for (int j = 0; j < p.width; ++j) include(lower[p.first + j]);
    if (!std::is_sorted(own + p.width, end)) std::sort(own + p.width, end);
    for (int i = 0; i < p.height; ++i) depth[own[i]] = i;
    for (int j = 0; j < p.width; ++j)
      for (int slot = lower.starts[p.first + j]; slot < lower.starts[p.first + j + 1]; ++slot)
        entry_depths[slot] = depth[lower.items[slot]] - j;
    if (const int above = parent(b); above >= 0) sibling[b] = std::exchange(child[above], b);
    watch.spend(10.0 * p.height);
  }
}

void Layout::aim_thin_columns(Watch& watch) {
  std::size_t products = 0;
  for (int k = 0; k <= thin; ++k) {
    if (part_targets.size() < parts.size() && k == parts[part_targets.size()]) part_targets.push_back(products);
    if (k < thin) products += lengths[k] * (lengths[k] - 1) / 2;
  }
  thin_targets.resize(products);
  upwards(thin, [&](int first, int end, int member) {
    std::uint16_t* target = thin_targets.data() + part_targets[part_at(first)];
    for (int k = first; k < end; ++k) {
      const Span below = rows_below(block(k));
      const int *found[kLongestThin], *const own = below.begin();  // where each row is in the block at hand
      for (int j = 0, last = -1; j + 1 < below.size(); ++j) {
        if (std::exchange(last, block_of(own[j])) != block_of(own[j])) {
          const Panel p = block(last);
          const int* place = found[j] = rows.data() + p.rows + (own[j] - p.first);
          for (int i = j + 1; i < below.size(); found[i++] = place) {
            if (last < thin) while (*++place != own[i]) continue;
            else if (*++place != own[i]) place = std::lower_bound(place, rows_below(p).end(), own[i]);
          }
        }
        for (int i = j + 1; i < below.size(); ++i) *target++ = static_cast<std::uint16_t>(found[i] - found[j]);
      }
      if (member == 0) watch.spend(below.size() * below.size());
    }
  });
}

void Layout::list_updates() {
  updates.resize(panels.size());
  for (int source = 0; source < static_cast<int>(panels.size()); ++source) {
    const Panel& p = panels[source];
    const auto target_of = [&](int i) { return panel_of[rows[p.rows + i] - thin]; };
    for (int offset = p.width, end = offset; offset < p.height; offset = end) {
      while (end < p.height && target_of(end) == target_of(offset)) ++end;
      updates[target_of(offset)].push_back({source, offset, end - offset});
    }
  }
}

// Small subtrees first, and then the panels above them one by one, level by level.
void Layout::plan_tasks() {
  const int count = static_cast<int>(panels.size());
  std::vector<double> work(count);
  std::vector<int> level(count), upper;
  double total = 0;
  for (int k = 0; k < count; ++k) {
    work[k] += 1.0 * panels[k].width * panels[k].height * panels[k].height;
    const int above = parent(thin + k) - thin;
    (above < 0 ? total : work[above]) += work[k];
  }
  tasks.starts.assign(1, 0);
  for (int k = 0; k < count; ++k) {
    const int above = parent(thin + k) - thin;
    if (work[k] > total / kTasks) {
      upper.push_back(k);
      if (above >= 0) level[above] = std::max(level[above], level[k] + 1);
      continue;
    }
    tasks.items.push_back(k);
    if (above < 0 || work[above] > total / kTasks) tasks.starts.push_back(static_cast<int>(tasks.items.size()));
  }
  std::stable_sort(upper.begin(), upper.end(), [&](int a, int b) { return level[a] < level[b]; });
  waves.assign(1, 0);
  for (std::size_t i = 0; i < upper.size(); ++i) {
    if (i == 0 || level[upper[i]] != level[upper[i - 1]]) waves.push_back(tasks.size());
    tasks.items.push_back(upper[i]);
    tasks.starts.push_back(static_cast<int>(tasks.items.size()));
  }
  waves.push_back(tasks.size());
  if (total < kSharedFlops && parts.size() == 1) waves.clear();
}

// Each wave starts the room for them anew.
void Layout::plan_spills() {
  kept_rows.resize(panels.size());
  spills.resize(panels.size());
  for (std::size_t wave = 0; wave + 1 < waves.size(); ++wave) {
    std::size_t room = 0;
    for (int task = waves[wave]; task < waves[wave + 1]; ++task) {
      const Panel& top = panels[tasks[task].end()[-1]];
      for (const int k : tasks[task]) {
        const int* const own = rows.data() + panels[k].rows;
        kept_rows[k] = static_cast<int>(std::lower_bound(own, own + panels[k].height, top.first + top.width) - own);
        spills[k] = std::exchange(room, room + panels[k].height - kept_rows[k]);
      }
    }
    most_spilled = std::max(most_spilled, room);
  }
}

}  // namespace npasa
