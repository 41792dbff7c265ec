// The objective's gradient by a reverse sweep, and the Jacobian from sparse gradients carried forward.
#include <algorithm>
#include <atomic>

#include "evaluator.hpp"

namespace npasa {

inline const Index* Evaluator::add_gradient(Index node, double partial, const Index* slots, double* out) const {
    const Index base = tape->base[node];
    const double factor = chain(partial, slopes[node]);
    if (base < tape->variables) {
        out[*slots] += factor;
        return slots + 1;
    }
    const Index first = tape->gradient_start[base], count = tape->gradient_start[base + 1] - first;
    if (factor != 0)
        for (Index k = 0; k < count; ++k) out[slots[k]] += factor * gradients[first + k];
    return slots + count;
}

void Evaluator::sweep_slopes(const Run& run) {
    const Index* const operands = tape->operands_of(run);
    const double* const partial = partials_of(run);
    double* const slope = slopes.data();
    with_arity(run, [&](auto arity) {
        in_pieces(run, [&](Index first, Index end) {
            for (Index i = first; i < end; ++i) {
                double total = 0;
                for (Index k = i * arity; k < (i + 1) * arity; ++k) total += chain(partial[k], slope[operands[k]]);
                slope[run.first + i] = total;
            }
        });
    });
}

void Evaluator::sweep_bases(const Run& run) {
    const Index *const operands = tape->operands_of(run), *const start = &tape->gradient_start[tape->base[run.first]];
    const double* const partial = partials_of(run);
    in_pieces(run, [&](Index first, Index end) {
        const Index* slots = tape->gradient_slots.data() + tape->piece_slots[run.first_piece + first / chunk_of_nodes];
        std::fill(gradients.begin() + start[first], gradients.begin() + start[end], 0.0);
        for (Index k = first * run.arity; k < end * run.arity; ++k)
            slots = add_gradient(operands[k], partial[k], slots, gradients.data());
    });
}

void Evaluator::sweep_gradients() {
    if (has_gradients) return;
    sweep_values();
    const bool first_time = slopes.empty();
    if (first_time) {
        gradients.assign(tape->gradient_columns.size() + gradient_overhang, 1);
        slopes.resize(tape->nodes);
        for (Index node = 0; node < tape->nodes; ++node) slopes[node] = tape->base[node] != tape->flat_base();
    }
    for (const Run& run : tape->runs) {
        if (run.op == Op::linear && !first_time) continue;
        if (run.role == Role::along) sweep_slopes(run);
        if (run.role == Role::mixed) sweep_bases(run);
    }
    has_gradients = true;
}

void Evaluator::jacobian(double* out) {
    const Sums& sums = tape->row_terms;
    const Reals& constants = tape->jacobian_constants;
    if (sums.nodes.empty()) return void(std::copy(constants.begin(), constants.end(), out));
    std::atomic<bool> is_undefined{false};
    const auto fill_rows = [&](Index first, Index end) {
        const Index from = tape->jacobian_start[first], to = tape->jacobian_start[end];
        const Index* slots = tape->jacobian_slots.data() + tape->row_slots[first / chunk_of_nodes];
        std::copy(constants.begin() + from, constants.begin() + to, out + from);
        for (Index k = sums.start[first]; k < sums.start[end]; ++k)
            slots = add_gradient(sums.nodes[k], sums.weights[k], slots, out);
        if (has_nan(out + from, to - from)) is_undefined = true;
    };
    do {
        sweep_gradients();
        in_chunks(tape->rows, fill_rows, chunk_of_nodes);
    } while (is_undefined && recover_from_nan(out, constants.size()));
}

void Evaluator::seed_adjoints(double weight) {
    set_zeros(adjoints, tape->nodes);
    const Sums& sum = tape->objective;
    for (Index k = 0; k < length(sum.nodes); ++k) adjoints[sum.nodes[k]] += weight * sum.weights[k];
}

void Evaluator::pass_adjoints(const Run& run) {
    const Index* const operands = tape->operands_of(run);
    const double* const partial = partials_of(run);
    double* const adjoint = adjoints.data();
    with_arity(run, [&](auto arity) {
        for (Index i = run.count - 1; i >= 0; --i) {
            const double outer = adjoint[run.first + i];
            if (outer == 0) continue;
            for (Index k = i * arity; k < (i + 1) * arity; ++k) adjoint[operands[k]] += outer * partial[k];
        }
    });
}

void Evaluator::gradient(double* out) {
    sweep_values();
    do {
        seed_adjoints(1);
        for (auto run = tape->runs.rbegin(); run != tape->runs.rend(); ++run)
            if (run->in_objective) pass_adjoints(*run);
        std::copy_n(adjoints.begin(), tape->variables, out);
    } while (recover_from_nan(out, tape->variables));
}

// Returns whether to compute the result again. NaN is rare, so the sweeps themselves do not look for its causes.
bool Evaluator::recover_from_nan(const double* result, std::size_t size) {
    if (idle_operands_cut || !has_nan(result, size)) return false;
    cut_idle_operands();
    return true;
}

// An operand is idle if it is constant near the point, as max(x, 0) is for x < 0. Its square root then has
// slope 0, not ∞ × 0.
void Evaluator::cut_idle_operands() {
    List<char> idle(tape->nodes);
    for (const Run& run : tape->runs) {
        for (Index i = 0; i < run.count; ++i) {
            const Index* const operands = tape->operands_of(run) + i * run.arity;
            bool all_cut = true;
            for (Index k = 0; k < run.arity && run.role != Role::flat; ++k) {
                if (is_sum(run.op)) {
                    all_cut &= idle[operands[k]] != 0;
                    continue;
                }
                double& partial = partials[run.first_partial + i * run.arity + k];
                const bool switched = is_branch(run.op) || (run.op == Op::multiply && idle[operands[1 - k]]);
                if (idle[operands[k]]) partial = 0;
                else all_cut &= switched && partial == 0;
            }
            idle[run.first + i] = all_cut;
        }
    }
    idle_operands_cut = true;
    has_gradients = false;
}

}  // namespace npasa
