// Narrows the range of every node of a model, from the bounds on its variables and rows.
//
// Sweeps alternate: up from the variables by `image`, and down from the rows by `preimage`. No point is lost at which
// the bounded rows are defined and hold. So if a range becomes empty, there is no such point.
#pragma once

#include "interval.hpp"
#include "rewriting.hpp"

namespace npasa {

class Propagation {
public:
    // Wherever a variable is used, it may be off by the share `margin` of its value.
    Propagation(const Tape& tape, double margin);

    // False if no point is left. The arrays have an entry for each variable, and then for each row.
    bool narrow(const double* lower, const double* upper);

    // As `flatten` numbers the nodes: the variables are first, and the rows and the objective last.
    const List<Interval>& ranges() const { return range; }
    const Index variables, rows;

private:
    Op op_of(Index node) const { return static_cast<Op>(graph.ops[node]); }
    Interval as_used(Index node) const { return node < variables ? widened(range[node], margin) : range[node]; }
    Operands operands_of(Index node) const;
    Interval term(Index k, double rounding) const;
    double rounding_of(Index sum) const;

    bool settle();
    bool is_stale(Index node, Index since) const;
    Interval from_operands(Index node) const;
    bool to_operands(Index node);
    bool to_terms(Index node);
    bool require(Index node, Interval allowed);
    bool shrink(Index node, Interval allowed);

    const FlatGraph graph;
    const double margin;
    List<Interval> range, later_terms;
    List<char> needed;  // a bounded row is undefined unless this node is defined, so its domain counts
    Indices changed;    // the last sweep in which each range shrank by enough to be worth passing on
    Index sweep = 0, last_change = 0;
};

}  // namespace npasa
