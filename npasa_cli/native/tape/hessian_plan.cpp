#include "hessian_plan.hpp"

#include <algorithm>
#include <numeric>

namespace npasa {
namespace {

// How a weight depends on the point and the multipliers.
enum class Use : std::uint8_t { unused, omitted, constant, varying };

// A kink has curvature only when it is rounded. In a longer sum than this it is left out, so that |Σ x| stays sparse.
constexpr Index longest_rounded_kink = 1000;

Use combined(Use a, Use b) { return a == Use::unused || a == b ? b : Use::varying; }

[[noreturn]] void refuse_size() { throw TooDense("a Hessian with more than 100 million entries"); }

List<Use> find_uses(const Tape& tape) {
    const List<char> linear = tape.linear_nodes();
    List<char> adjoint_varies(tape.nodes);
    for (const Index node : tape.row_terms.nodes) adjoint_varies[node] = true;

    List<Use> uses(call_weight(tape, tape.call_bends), Use::unused);
    for (auto run = tape.runs.rbegin(); run != tape.runs.rend(); ++run) {
        if (run->role == Role::flat || run->op == Op::linear) continue;
        const Bends bends = bends_of(run->op);
        if (run->op == Op::call)
            for_call_bends(tape, *run, [&](Index bend, Index, Index a, Index, bool diagonal) {
                uses[diagonal ? own_weight(tape.base[a]) : call_weight(tape, bend)] = Use::varying;
            });
        for (Index node = run->end() - 1; node >= run->first; --node) {
            const Index* const operands = tape.operands_of(*run) + (node - run->first) * run->arity;
            if (adjoint_varies[node] || run->op != Op::sum)
                for (Index k = 0; k < run->arity; ++k) adjoint_varies[operands[k]] = true;
            if (!bends.any() || run->op == Op::call) continue;
            const Index a = operands[0], b = operands[run->arity - 1];
            Use how = Use::varying;
            if (is_quadratic(run->op) && !adjoint_varies[node] && linear[a] && linear[b]) how = Use::constant;
            if (is_kink(run->op) && std::max(tape.gradient_length(a), tape.gradient_length(b)) > longest_rounded_kink)
                how = Use::omitted;
            const auto use = [&](Index weight) { uses[weight] = combined(uses[weight], how); };
            if (bends.aa) use(own_weight(tape.base[a]));
            if (bends.bb) use(own_weight(tape.base[b]));
            if (bends.ab && run->role != Role::along) use(cross_weight(tape.base[node]));
            else if (bends.ab && tape.base[a] == tape.base[b]) use(own_weight(tape.base[a]));
        }
    }
    return uses;
}

// Visits the rows of g·hᵀ, cut at the diagonal.
template <class Visit>
inline void for_product(const Tape& tape, Index weight, Index g, Index h, const Visit& visit) {
    const Indices &start = tape.gradient_start, &columns = tape.gradient_columns;
    Index end = start[h];
    for (Index entry = start[g]; entry < start[g + 1]; ++entry) {
        while (end < start[h + 1] && columns[end] <= columns[entry]) ++end;
        if (end > start[h]) visit(columns[entry], Strip{weight, entry, start[h], end});
    }
}

template <class Visit>
void for_strips(const Tape& tape, const List<Use>& uses, Use wanted, const Visit& visit) {
    for (Index base = 0; base < tape.bases; ++base)
        if (uses[own_weight(base)] == wanted) for_product(tape, own_weight(base), base, base, visit);
    const auto cross = [&](Index weight, Index a, Index b) {
        if (uses[weight] != wanted) return;
        for_product(tape, weight, tape.base[a], tape.base[b], visit);
        for_product(tape, weight, tape.base[b], tape.base[a], visit);
    };
    for (const Run& run : tape.runs) {
        if (run.op == Op::call) {
            for_call_bends(tape, run, [&](Index bend, Index, Index a, Index b, bool) {
                cross(call_weight(tape, bend), a, b);
            });
        } else if (run.role >= Role::mixed && bends_of(run.op).ab) {
            const Index* const operands = tape.operands_of(run);
            for (Index i = 0; i < run.count; ++i)
                cross(cross_weight(tape.base[run.first + i]), operands[2 * i], operands[2 * i + 1]);
        }
    }
}

Strips sort_by_row(const Tape& tape, const List<Use>& uses, Use wanted) {
    Strips sorted{Indices(tape.variables + 1), {}};
    if (std::find(uses.begin(), uses.end(), wanted) == uses.end()) return sorted;
    std::size_t total = 0;
    for_strips(tape, uses, wanted, [&](Index row, Strip) {
        ++sorted.start[row + 1];
        if (++total > max_derivative_entries) refuse_size();
    });
    std::partial_sum(sorted.start.begin(), sorted.start.end(), sorted.start.begin());
    sorted.strips.resize(total);
    Indices next = sorted.start;
    for_strips(tape, uses, wanted, [&](Index row, Strip strip) { sorted.strips[next[row]++] = strip; });
    return sorted;
}

// A row is at least as long as its longest strip, which refuses a dense Hessian before any of it is stored.
std::size_t least_entries(const Strips& strips) {
    std::size_t total = 0;
    for (Index row = 0; row + 1 < length(strips.start); ++row) {
        Index longest = 0;
        for (Index s = strips.start[row]; s < strips.start[row + 1]; ++s)
            longest = std::max(longest, strips.strips[s].end - strips.strips[s].begin);
        total += longest;
    }
    return total;
}

}  // namespace

HessianPlan::HessianPlan(const Tape& tape) : start{0} {
    const List<Use> uses = find_uses(tape);
    varying = sort_by_row(tape, uses, Use::varying);
    constant = sort_by_row(tape, uses, Use::constant);
    const std::size_t least = std::max(least_entries(varying), least_entries(constant));
    if (least > max_derivative_entries) refuse_size();
    columns.reserve(least);
    start.reserve(tape.variables + 1);

    Indices last_row(tape.variables, none);
    for (Index row = 0; row < tape.variables; ++row) {
        for (const Strips* part : {&varying, &constant}) {
            for (Index s = part->start[row]; s < part->start[row + 1] && length(columns) - start[row] <= row; ++s) {
                for (Index k = part->strips[s].begin; k < part->strips[s].end; ++k) {
                    const Index column = tape.gradient_columns[k];
                    if (last_row[column] != row) columns.push_back(column);
                    last_row[column] = row;
                }
            }
        }
        const auto first = columns.begin() + start[row];
        if (!std::is_sorted(first, columns.end())) std::sort(first, columns.end());
        if (columns.size() > max_derivative_entries) refuse_size();
        start.push_back(length(columns));
    }
}

}  // namespace npasa
