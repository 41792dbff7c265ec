// What a point says about the accuracy of the rows and the objective: their rounding and their steps.
#include <algorithm>
#include <iterator>

#include "evaluator.hpp"

namespace npasa {
namespace {

constexpr struct { Op op; const char* name; } steps[] = {
    {Op::floor, "floor"},    {Op::ceil, "ceil"},           {Op::round, "round"},
    {Op::truncate, "trunc"}, {Op::precision, "precision"}, {Op::quotient, "div"},
};

// A node's marks have a bit for each of `steps` that feeds it, and this one if it depends on a variable.
constexpr unsigned varies = 1 << std::size(steps);

unsigned mark_of(Op op) {
    for (std::size_t k = 0; k < std::size(steps); ++k)
        if (steps[k].op == op) return 1 << k;
    return 0;
}

// Visits the node and the weight of each term of a row, or of the objective, and returns its constant.
template <class Visit>
double for_terms(const Tape& tape, Index row, const Visit& visit) {
    const bool is_row = row < tape.rows;
    const Sums& sums = is_row ? tape.row_terms : tape.objective;
    const Index sum = is_row ? row : 0;
    for (Index k = sums.start[sum]; k < sums.start[sum + 1]; ++k) visit(sums.nodes[k], sums.weights[k]);
    if (is_row)
        for (Index k = tape.jacobian_start[row]; k < tape.jacobian_start[row + 1]; ++k)
            visit(tape.jacobian_columns[k], tape.jacobian_constants[k]);
    return sums.constants[sum];
}

inline double magnitude(double a, double b) { return std::abs(times(a, b)); }

}  // namespace

void Evaluator::rounding(double* out) {
    sweep_values();
    Reals& errors = adjoints;  // which each reverse sweep starts afresh
    errors.resize(tape->nodes);
    for (Index j = 0; j < tape->variables; ++j) errors[j] = std::abs(values[j]);
    for (const Run& run : tape->runs) {
        if (run.arity == 0) {  // a constant is exact
            std::fill_n(errors.begin() + run.first, run.count, 0.0);
            continue;
        }
        const Index* const operands = tape->operands_of(run);
        const double* const partial = partials_of(run);
        const bool sum = is_sum(run.op);
        const double* const value = values.data();
        const double* const own = sum ? &tape->constants[run.first_constant] : value + run.first;
        double* const error = errors.data();
        with_arity(run, [&](auto arity) {
            in_pieces(run, [&](Index first, Index end) {
                for (Index i = first; i < end; ++i) {
                    double total = std::abs(own[i]);
                    for (Index k = i * arity; k < (i + 1) * arity; ++k)
                        total += magnitude(partial[k], error[operands[k]] + (sum ? std::abs(value[operands[k]]) : 0));
                    error[run.first + i] = total;
                }
            });
        });
    }
    const auto add_up_rows = [&](Index first, Index end) {
        for (Index row = first; row < end; ++row) {
            double total = 0;
            const double constant = for_terms(*tape, row, [&](Index node, double weight) {
                total += magnitude(weight, errors[node] + std::abs(values[node]));
            });
            out[row] = total + std::abs(constant);
        }
    };
    in_chunks(tape->rows + 1, add_up_rows, chunk_of_nodes);
}

List<Step> Evaluator::find_steps() {
    List<Step> found;
    const auto has_steps = [](const Run& run) { return mark_of(run.op) != 0; };
    if (std::none_of(tape->runs.begin(), tape->runs.end(), has_steps)) return found;
    sweep_values();
    List<std::uint8_t> marks(tape->nodes);
    std::fill_n(marks.begin(), tape->variables, varies);
    for (const Run& run : tape->runs) {
        const unsigned own = mark_of(run.op);
        const bool is_condition = is_step(run.op) && !own;
        const Index* const operands = tape->operands_of(run);
        for (Index i = 0; i < run.count; ++i) {
            unsigned mark = 0;
            for (Index k = i * run.arity; k < (i + 1) * run.arity; ++k) {
                const bool feeds = !is_condition && !(is_branch(run.op) && !is_taken(run, k));
                mark |= marks[operands[k]] & (feeds ? ~0u : is_branch(run.op) ? 0 : varies);
            }
            marks[run.first + i] = static_cast<std::uint8_t>(mark & varies ? mark | own : mark);
        }
    }
    for (Index row = 0; row <= tape->rows; ++row) {
        unsigned mark = 0;
        for_terms(*tape, row, [&](Index node, double) { mark |= marks[node]; });
        for (const auto& step : steps)
            if (mark & mark_of(step.op)) found.push_back({row, step.name});
    }
    return found;
}

// Whether a branch passes on its run's operand k. The partials cannot tell, since those of idle operands are cut.
bool Evaluator::is_taken(const Run& run, Index k) const {
    const Index* const operands = tape->operands_of(run);
    if (run.op == Op::min || run.op == Op::max) return values[operands[k]] == values[run.first + k / 2] || width > 0;
    return k % 2 == 1 && (values[operands[k - 1]] != 0) == (run.op == Op::when);
}

}  // namespace npasa
