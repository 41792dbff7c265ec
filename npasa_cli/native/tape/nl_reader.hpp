// Reads the segments of an .nl file, which follow its ten header lines.
#pragma once

#include <string_view>

#include "graph.hpp"

namespace npasa {

// What the header says. The caller has checked these counts against the size of the file.
struct Layout {
    std::size_t start;  // the first byte after the header
    char format;
    bool swap_bytes;
    Index variables, rows, objectives, logical_rows, defined_variables, jacobian_entries, gradient_entries;
};

struct Suffix {
    int kind;  // 0 variables, 1 rows, 2 objectives, 3 the problem
    std::string name;
    Indices indices;
    Reals values;
};

struct NlData {
    Reals x0, x_lower, x_upper, c_lower, c_upper;
    Reals duals;  // empty without a d segment
    Indices complementing_rows, complemented_variables;
    bool maximize = false;
    List<Suffix> suffixes;
    List<std::string> functions;  // the names of the imported ones
};

// Fills `graph` with the rows and the first objective. A NUL must follow the file.
NlData read_segments(std::string_view file, const Layout& layout, Graph& graph);

}  // namespace npasa
