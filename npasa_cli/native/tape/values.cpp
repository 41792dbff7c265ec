// The forward sweep: every node's value, and its derivatives in its own operands.
#include <cstring>

#include "evaluator.hpp"
#include "rules.hpp"

namespace npasa {
namespace {

// Adding in blocks keeps the rounding error of a long objective below the decrease that a line search looks for.
constexpr Index block_size = 128;

inline double dot(const double* weights, const Index* nodes, Index count, const double* values) {
    double total = 0;
    for (Index k = 0; k < count; ++k) total += weights[k] * values[nodes[k]];
    return total;
}

}  // namespace

Evaluator::Evaluator(std::shared_ptr<const Tape> tape_, Functions functions, double width)
    : tape(std::move(tape_)), functions(std::move(functions)), width(width), values(tape->nodes),
      partials(tape->partials), bends(tape->bends), call_bends(tape->call_bends) {}

Evaluator Evaluator::smoothed(double new_width) {
    Evaluator rounded(tape, functions, new_width);
    rounded.plan = plan;
    return rounded;
}

void Evaluator::move_to(const double* x) {
    const std::size_t bytes = tape->variables * sizeof(double);
    if (bytes == 0 || std::memcmp(x, values.data(), bytes) == 0) return;
    std::memcpy(values.data(), x, bytes);
    has_values = has_gradients = idle_operands_cut = false;
}

void Evaluator::sweep_sums(const Run& run) {
    const Index* const operands = tape->operands_of(run);
    const double *const weights = partials_of(run), *const constants = tape->constants.data() + run.first_constant;
    double* const value = values.data();
    with_arity(run, [&](auto arity) {
        in_pieces(run, [&](Index first, Index end) {
            for (Index i = first; i < end; ++i)
                value[run.first + i] = dot(weights + i * arity, operands + i * arity, arity, value) + constants[i];
        });
    });
}

template <Op op>
void Evaluator::sweep_operations(const Run& run, Index first, Index end) {
    constexpr int arity = 1 + is_binary(op), kept = stored_bends(op);
    const Index* operands = tape->operands_of(run) + first * arity;
    double *const value = values.data(), *partial = partials.data() + run.first_partial + first * arity;
    double* bend = bends.data() + run.first_bend + first * kept;
    const double kink_width = run.role == Role::flat ? 0 : width;
    for (Index i = first; i < end; ++i, operands += arity, partial += arity, bend += kept) {
        Local local;
        if constexpr (op == Op::cos_beside_sin) {
            const Sine sine = tape->sines[run.first_constant + i];
            local = {partials[sine.partial], -value[sine.node], -partials[sine.partial]};
        } else if constexpr (is_lookup(op)) {
            local = look_up(op, value[operands[0]], value[operands[1]], tape->curves);
        } else {
            local = rule<op>(value[operands[0]], value[operands[arity - 1]], kink_width);
        }
        value[run.first + i] = local.value;
        partial[0] = local.da;
        if constexpr (arity == 2) partial[1] = local.db;
        if constexpr (kept >= 1) bend[0] = local.daa;
        if constexpr (kept == 3) {
            bend[1] = local.dab;
            bend[2] = local.dbb;
        }
    }
}

void Evaluator::sweep_values() {
    if (has_values) return;
    call_errors.clear();
    for (const Run& run : tape->runs) {
        if (is_sum(run.op)) sweep_sums(run);
        else if (run.op == Op::call) sweep_calls(run);
        else in_pieces(run, [&](Index first, Index end) {
            with_operation(run.op, [&](auto op) { sweep_operations<op.value>(run, first, end); });
        });
    }
    has_values = true;
}

double Evaluator::objective() {
    sweep_values();
    const Sums& sum = tape->objective;
    double total = 0;
    for (Index k = 0; k < length(sum.nodes); k += block_size)
        total += dot(&sum.weights[k], &sum.nodes[k], std::min(block_size, length(sum.nodes) - k), values.data());
    return total + sum.constants[0];
}

void Evaluator::constraints(double* out) {
    const Tape& t = *tape;
    const Sums& sums = t.row_terms;
    if (!sums.nodes.empty()) sweep_values();
    const auto add_up_rows = [&](Index first, Index end) {
        for (Index i = first; i < end; ++i) {
            const Index term = sums.start[i], terms = sums.start[i + 1] - term, entry = t.jacobian_start[i];
            out[i] = dot(sums.weights.data() + term, sums.nodes.data() + term, terms, values.data()) +
                     sums.constants[i] +
                     dot(t.jacobian_constants.data() + entry, t.jacobian_columns.data() + entry,
                         t.jacobian_start[i + 1] - entry, values.data());
        }
    };
    in_chunks(t.rows, add_up_rows, chunk_of_nodes);
}

}  // namespace npasa
