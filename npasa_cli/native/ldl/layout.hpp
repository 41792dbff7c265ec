// Where the factor's entries lie. The thin columns come first, one by one, and the rest form dense panels.
#pragma once

#include <cstdint>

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

// Reorders the tree, at no cost in fill, so that its thin columns come first. Gives their number.
int put_thin_first(Tree& tree);

struct Layout {
  Layout() = default;
  Layout(const Tree& tree, int thin, const Lists& lower, Watch& watch);

  // A block is a thin column or, after those, a panel.
  int blocks() const { return thin + static_cast<int>(panels.size()); }
  int block_of(int column) const { return column < thin ? column : thin + panel_of[column - thin]; }
  Panel block(int b) const { return b < thin ? Panel{b, 1, lengths[b] + 1, diagonals[b]} : panels[b - thin]; }
  Span rows_below(const Panel& p) const { return {rows.data() + p.rows + p.width, rows.data() + p.rows + p.height}; }
  int parent(int b) const;

  int thin = 0, tallest = 0;
  std::size_t size = 0;                // of the factor's storage
  std::vector<std::size_t> diagonals;  // where each column has its diagonal; a thin one's rows start there too
  std::vector<int> rows;
  std::vector<int> entry_depths;  // how far below the diagonal each entry of the matrix is stored

  std::vector<std::uint8_t> lengths;        // of the thin columns, below the diagonal
  std::vector<std::uint16_t> thin_targets;  // the depth at which each product of two entries of a thin column lands

  std::vector<Panel> panels;
  std::vector<int> panel_of;
  std::vector<std::vector<Update>> updates;  // that each panel receives
  Lists tasks;  // runs of panels, for one thread each. A task needs only tasks before it.

 private:
  void form_panels(const Tree& tree);
  void find_rows(const Lists& lower, Watch& watch);
  void aim_thin_columns(Watch& watch);
  void list_updates();
  void plan_tasks();
};

}  // namespace npasa
