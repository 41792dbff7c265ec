// A model as it is read: weighted sums and elementary operations, each after its operands.
#pragma once

#include <tuple>

#include "basics.hpp"
#include "curve.hpp"
#include "operations.hpp"

namespace npasa {

struct Term {
    Index node;
    double weight;
};

struct Node {
    Op op;
    bool flat;        // its derivative is zero wherever it has one
    Index a, b;       // the operands; for a sum or a call, its range of Graph::terms
    double constant;  // of a sum; for a call, its place in Graph::calls
};

// The part of a call of an imported function that does not depend on the point.
struct Call {
    Index function;
    std::vector<int> places;  // for each argument, i for the i-th operand or −1 − i for the i-th string
    std::vector<std::string> strings;

    bool operator<(const Call& other) const {
        return std::tie(function, places, strings) < std::tie(other.function, other.places, other.strings);
    }
};

// A row or the objective: the sum of a constant and two ranges of Graph::terms.
struct Output {
    double constant = 0;
    Index begin = 0, end = 0;                // from the expression
    Index linear_begin = 0, linear_end = 0;  // from the J or G segment, zeros included
};

struct Graph {
    Index variables = 0;  // they are the first nodes
    List<Node> nodes;
    List<Term> terms;
    List<Output> outputs;  // the rows, then the objective
    List<Call> calls;
    Curves curves;

    template <class Visit>
    void for_operands(const Node& node, const Visit& visit) const {
        if (has_operand_list(node.op)) {
            for (Index t = node.a; t < node.b; ++t) visit(terms[t].node);
        } else if (node.op != Op::variable) {
            visit(node.a);
            if (is_binary(node.op)) visit(node.b);
        }
    }
};

// Merges each long sum that only one other sum uses into that sum. A chain of running totals would
// otherwise keep a gradient for every link.
void merge_nested_sums(Graph& graph);

}  // namespace npasa
