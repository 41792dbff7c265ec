// Where the factor's entries lie. The thin columns come first, one by one, and the rest form dense panels.
#pragma once

#include <cstdint>

#include "../crew/crew.hpp"
#include "ordering.hpp"

namespace npasa {

constexpr int kLongestThin = 16;  // entries below the diagonal; beyond this, dense kernels are faster

// Neighbouring columns with one list of rows, which starts with the columns themselves. Stored by columns.
struct Panel {
  int first, width, height;
  std::size_t rows;  // where that list starts
};

// The rows from `offset` on of the panel `source` update a later panel, in `columns` of its columns.
struct Update {
  int source, offset, columns;
};

// The thin columns come first, and of those the ones in parts. No two parts have a row in common, so they can be
// worked on at once. The other thin columns follow them.
struct Thin {
  int count = 0;
  std::vector<int> parts{0};  // where each starts, and where the last one ends
};

// Reorders the tree for that, at no cost in fill.
Thin put_thin_first(Tree& tree, const Lists& graph);

struct Layout {
  Layout() = default;
  Layout(const Tree& tree, Thin columns, const Lists& lower, Watch& watch);

  // Calls body(first, end, member) on the columns of each part, and then on the rest below `end`, or in reverse.
  template <class Body>
  void upwards(int end, const Body& body) const {
    in_parts(body);
    body(parts.back(), end, 0);
  }
  template <class Body>
  void downwards(int end, const Body& body) const {
    body(parts.back(), end, 0);
    in_parts(body);
  }
  template <class Body>
  void in_parts(const Body& body) const {
    const int count = static_cast<int>(parts.size()) - 1;
    share_out_if(count > 1, count, [&](int part, int member) { body(parts[part], parts[part + 1], member); });
  }

  // A block is a thin column or, after those, a panel.
  int blocks() const { return thin + static_cast<int>(panels.size()); }
  int block_of(int column) const { return column < thin ? column : thin + panel_of[column - thin]; }
  Panel block(int b) const { return b < thin ? Panel{b, 1, lengths[b] + 1, diagonals[b]} : panels[b - thin]; }
  Span rows_below(const Panel& p) const { return {rows.data() + p.rows + p.width, rows.data() + p.rows + p.height}; }
  int parent(int b) const;
  std::size_t start_of(std::size_t column) const { return column < diagonals.size() ? diagonals[column] : size; }
  // The part that starts at this column. The rest counts as one more.
  std::size_t part_at(int first) const { return std::lower_bound(parts.begin(), parts.end(), first) - parts.begin(); }

  int thin = 0, tallest = 0;
  std::size_t size = 0;                // of the factor's storage
  std::vector<std::size_t> diagonals;  // where each column has its diagonal; a thin one's rows start there too
  std::vector<int> rows;
  std::vector<int> entry_depths;  // how far below the diagonal each entry of the matrix is stored

  std::vector<int> parts;
  std::vector<std::size_t> part_targets;    // where each part, and then the rest, starts in `thin_targets`
  std::vector<std::uint8_t> lengths;        // of the thin columns, below the diagonal
  std::vector<std::uint16_t> thin_targets;  // the depth at which each product of two entries of a thin column lands

  std::vector<Panel> panels;
  std::vector<int> panel_of;
  std::vector<std::vector<Update>> updates;  // that each panel receives
  Lists tasks;             // runs of panels, for one thread each. A task needs only tasks of the waves before its own.
  std::vector<int> waves;  // where each starts in the tasks. There are none if the factor is too small to share out.
  // A forward substitution leaves a panel's rows beyond its task to be added after the wave.
  std::vector<int> kept_rows;
  std::vector<std::size_t> spills;  // where each panel's other rows wait
  std::size_t most_spilled = 0;

 private:
  void form_panels(const Tree& tree);
  void find_rows(const Lists& lower, Watch& watch);
  void aim_thin_columns(Watch& watch);
  void list_updates();
  void plan_tasks();
  void plan_spills();
};

}  // namespace npasa
