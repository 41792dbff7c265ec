// Where a model may not be smooth. A model without such operations costs one look at its runs.
#include <algorithm>
#include <cmath>

#include "rewriting.hpp"

namespace npasa {
namespace {

double constant_at(const Tape& tape, Index node) {
    const Run& run = tape.run_of(node);
    return tape.constants[run.first_constant + node - run.first];
}

bool is_root(const Run& run) { return (run.op == Op::sqrt || run.op == Op::real_power) && run.role != Role::flat; }

bool is_angle(Op op) { return op == Op::acos || op == Op::asin; }

bool is_corner(const Run& run) {
    if (is_step(run.op) || run.op == Op::remainder) return true;
    return (is_kink(run.op) || is_angle(run.op)) && run.role != Role::flat;
}

// The order of each node that is a power, or a positive sum of powers of one order; 0 for the others.
Reals orders_of_powers(const Tape& tape) {
    Reals order(tape.nodes);
    for (const Run& run : tape.runs) {
        for (Index i = 0; i < run.count; ++i) {
            const Index* const operands = tape.operands_of(run) + i * run.arity;
            double& own = order[run.first + i];
            if (run.op == Op::square) own = 2;
            if (run.op == Op::integer_power || run.op == Op::real_power) own = constant_at(tape, operands[1]);
            if (run.op != Op::sum || tape.constants[run.first_constant + i] != 0) continue;
            own = order[operands[0]];
            for (Index k = 0; k < run.arity; ++k)
                if (order[operands[k]] != own || !(tape.weights[run.first_partial + i * run.arity + k] > 0)) own = 0;
        }
    }
    return order;
}

}  // namespace

Indices find_corners(const Tape& tape) {
    Indices corners;
    const Reals order = std::any_of(tape.runs.begin(), tape.runs.end(), is_root) ? orders_of_powers(tape) : Reals();
    for (const Run& run : tape.runs) {
        const bool always = is_corner(run);
        for (Index i = 0; (always || is_root(run)) && i < run.count; ++i) {
            const double inner = always ? 0 : order[tape.operands_of(run)[i * run.arity]];
            const double outer = always ? 0 : run.op == Op::sqrt ? 0.5 : order[run.first + i];
            if (always || (inner > 1 && std::abs(inner * outer - 1) < 1e-12)) corners.push_back(run.first + i);
        }
    }
    return corners;
}

Indices find_product_rows(const Tape& tape) {
    Indices rows;
    const Sums& sums = tape.row_terms;
    const auto is_product = [&](Index node) { return tape.run_of(node).op == Op::multiply; };
    for (Index row = 0; row < tape.rows; ++row) {
        const auto linear = tape.jacobian_constants.begin();
        if (sums.start[row] < sums.start[row + 1] && sums.constants[row] == 0 &&
            std::all_of(linear + tape.jacobian_start[row], linear + tape.jacobian_start[row + 1],
                        [](double weight) { return weight == 0; }) &&
            std::all_of(sums.nodes.begin() + sums.start[row], sums.nodes.begin() + sums.start[row + 1], is_product))
            rows.push_back(row);
    }
    return rows;
}

}  // namespace npasa
