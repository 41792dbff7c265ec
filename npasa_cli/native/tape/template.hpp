// A model whose parameters are still variables, from which the tape for any of their values follows.
//
// That tape is the one that the numbers themselves would have given: what is then linear or constant is so in it,
// and a row's constant is left out, to go into its bounds.
#pragma once

#include "graph.hpp"

namespace npasa {

class Template {
public:
    // `variables` are the graph's variables that remain so, in their new order. The others are the inputs.
    // The first rows, one for each of `keeps_constant`, are the model's. The rest are only there for their values.
    Template(Graph graph, Indices variables, List<char> keeps_constant);

    struct Numbers {
        Reals constants;     // that are left out of each row, which is all of a row that has only inputs
        Reals coefficients;  // all that the tape takes from the inputs
        bool defined;        // false if an operation on inputs, or a coefficient, is not finite
    };

    // `point` has an entry for each variable of the graph, but only `values` reads more than the inputs.
    Numbers numbers(const double* point) const;
    Graph filled(const double* point) const;
    Reals values(const double* point) const;  // of each row

    Index width() const { return graph.variables; }
    bool has_steps_of_inputs = false;

private:
    class Filler;

    // A node is needed whole, or without its constant, or both.
    enum Need : std::uint8_t { whole = 1, bare = 2 };
    struct Scaled {
        Index operand, factor;
    };

    Scaled as_scaled(const Node& node) const;
    void find_needs();
    Reals constants_at(const double* point, bool& defined) const;
    Reals row_totals(const Reals& of_nodes) const;

    Graph graph;
    Indices variables;
    List<char> keeps_constant, varies;
    List<std::uint8_t> needs;
    Indices carriers;           // the nodes that have a constant which can be other than 0
    Indices coefficient_nodes;  // those that have only inputs, and are needed whole
};

}  // namespace npasa
