#include "hessian_plan.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_map>
#include <utility>

namespace npasa {
namespace {

// How a weight depends on the point and the multipliers.
enum class Use : std::uint8_t { unused, omitted, constant, varying };

// A kink has curvature only when it is rounded. In a longer sum than this it is left out, so that |Σ x| stays sparse.
constexpr Index longest_rounded_kink = 1000;

// Up to this many entries, finding the products with the same variables costs more than it saves.
constexpr Index small_product = 16;
// A strip takes the memory of four slots, and the time of many more.
constexpr std::size_t slots_for_a_strip = 8;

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

// A product of the gradients of two bases.
struct Pair {
    Index weight, g, h;
};

Index size_of(const Tape& tape, Index base) { return tape.gradient_start[base + 1] - tape.gradient_start[base]; }
const Index* columns_of(const Tape& tape, Index base) {
    return tape.gradient_columns.data() + tape.gradient_start[base];
}

// The shorter gradient comes first.
template <class Visit>
void for_pairs(const Tape& tape, const List<Use>& uses, Use wanted, bool triangles, const Visit& visit) {
    const auto offer = [&](Index weight, Index g, Index h) {
        if (uses[weight] != wanted) return;
        if (size_of(tape, g) > size_of(tape, h)) std::swap(g, h);
        if (size_of(tape, g) > 0) visit(Pair{weight, g, h});
    };
    if (triangles) {
        for (Index base = 0; base < tape.bases; ++base) offer(own_weight(base), base, base);
        return;
    }
    const Index* const base = tape.base.data();
    for (const Run& run : tape.runs) {
        if (run.op == Op::call) {
            for_call_bends(tape, run, [&](Index bend, Index, Index a, Index b, bool) {
                offer(call_weight(tape, bend), base[a], base[b]);
            });
        } else if (run.role >= Role::mixed && bends_of(run.op).ab) {
            const Index* const operands = tape.operands_of(run);
            for (Index i = 0; i < run.count; ++i)
                offer(cross_weight(base[run.first + i]), base[operands[2 * i]], base[operands[2 * i + 1]]);
        }
    }
}

// Visits the rows of g·hᵀ, and of h·gᵀ unless it is a triangle, cut at the diagonal.
template <class Visit>
void for_strips(const Tape& tape, Pair pair, bool is_triangle, const Visit& visit) {
    const Indices &start = tape.gradient_start, &columns = tape.gradient_columns;
    auto [weight, g, h] = pair;
    for (int side = is_triangle; side < 2; ++side, std::swap(g, h))
        for (Index entry = start[g], end = start[h]; entry < start[g + 1]; ++entry) {
            while (end < start[h + 1] && columns[end] <= columns[entry]) ++end;
            if (end > start[h]) visit(columns[entry], Strip{weight, entry, start[h], end});
        }
}

// Numbers the patterns of pairs as they first appear.
class Patterns {
public:
    explicit Patterns(const Tape& tape) : tape(tape) {}

    Index number(Pair pair) {
        std::uint64_t hash = 0;
        for (const Index base : {pair.g, pair.h})
            for (Index k = 0; k < size_of(tape, base); ++k)
                hash = hash * 0x9e3779b97f4a7c15 + columns_of(tape, base)[k] + 1;
        Index& known = by_hash.try_emplace(hash, none).first->second;
        if (known == none || !alike(firsts[known].g, pair.g) || !alike(firsts[known].h, pair.h)) {
            known = length(firsts);
            firsts.push_back(pair);
        }
        return known;
    }

    List<Pair> firsts;

private:
    bool alike(Index a, Index b) const {
        const Index *const first = columns_of(tape, a), *const second = columns_of(tape, b);
        return std::equal(first, first + size_of(tape, a), second, second + size_of(tape, b));
    }

    const Tape& tape;
    std::unordered_map<std::uint64_t, Index> by_hash;
};

// Sorts the products of one use into batches and strips.
class Sorter {
public:
    Sorter(const Tape& tape, const List<Use>& uses, Use wanted, HessianPlan& plan, std::size_t& slots)
        : tape(tape), uses(uses), wanted(wanted), plan(plan), slots(slots) {}

    Summands run() {
        if (std::find(uses.begin(), uses.end(), wanted) == uses.end()) return {};
        return {batches(false), batches(true), strips()};
    }

private:
    // Small products are batched by shape, and the others by their variables.
    List<Batch> batches(bool triangles) {
        List<Batch> all;
        List<Pair> samples;
        Indices batch_of, of_shape((small_product + 1) * (small_product + 1), none), of_pattern;
        Patterns patterns(tape);
        for_pairs(tape, uses, wanted, triangles, [&](Pair pair) {
            Batch batch{size_of(tape, pair.g), size_of(tape, pair.h), triangles, false};
            batch.shares_slots = batch.entries() > small_product;
            const Index key = batch.shares_slots ? patterns.number(pair) : batch.height * small_product + batch.width;
            if (batch.shares_slots && key == length(of_pattern)) of_pattern.push_back(none);
            Index& place = (batch.shares_slots ? of_pattern : of_shape)[key];
            if (place == none) {
                place = length(all);
                all.push_back(batch);
                samples.push_back(pair);
            }
            ++all[place].count;
            batch_of.push_back(place);
        });
        Index outers = length(plan.outers);
        for (Index b = 0; b < length(all); ++b) {
            Batch& batch = all[b];
            batch.first = take_slots(batch, samples[b]) ? std::exchange(outers, outers + batch.count) : none;
            batch.count = 0;
        }
        plan.outers.resize(outers);
        const Index* place = batch_of.data();
        for_pairs(tape, uses, wanted, triangles, [&](Pair pair) {
            Batch& batch = all[*place++];
            if (batch.first == none) return left_over[triangles].push_back(pair);
            const Indices& start = tape.gradient_start;
            plan.outers[batch.first + batch.count++] = {pair.weight, start[pair.g], start[pair.h]};
        });
        all.erase(std::remove_if(all.begin(), all.end(), [](const Batch& b) { return b.count == 0; }), all.end());
        return all;
    }

    // False if strips are the better way.
    bool take_slots(Batch& batch, Pair sample) {
        const std::size_t needed = batch.entries() * (batch.shares_slots ? 1 : batch.count);
        std::size_t strips = 0;
        for_strips(tape, sample, batch.is_triangle, [&](Index, Strip) { strips += batch.count; });
        if (batch.shares_slots && needed > slots_for_a_strip * strips) return false;
        if (slots + needed > max_derivative_entries) return false;
        batch.first_slot = static_cast<Index>(std::exchange(slots, slots + needed));
        return true;
    }

    Strips strips() const {
        if (left_over[0].empty() && left_over[1].empty()) return {};
        const auto each = [&](const auto& visit) {
            for (const bool triangles : {true, false})
                for (const Pair pair : left_over[triangles]) for_strips(tape, pair, triangles, visit);
        };
        Strips sorted{Indices(tape.variables + 1), {}};
        std::size_t total = 0;
        each([&](Index row, Strip) {
            ++sorted.start[row + 1];
            if (++total > max_derivative_entries) refuse_size();
        });
        std::partial_sum(sorted.start.begin(), sorted.start.end(), sorted.start.begin());
        sorted.strips.resize(total);
        Indices next = sorted.start;
        each([&](Index row, Strip strip) { sorted.strips[next[row]++] = strip; });
        return sorted;
    }

    const Tape& tape;
    const List<Use>& uses;
    const Use wanted;
    HessianPlan& plan;
    std::size_t& slots;       // taken so far
    List<Pair> left_over[2];  // crosses, and triangles
};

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

// Visits the place of each slot, with the row and the column of its entry.
template <class Visit>
void for_slots(const Tape& tape, const HessianPlan& plan, const Visit& visit) {
    const Index* const columns = tape.gradient_columns.data();
    for (const Summands* part : {&plan.varying, &plan.constant})
        for (const List<Batch>* batches : {&part->crosses, &part->triangles})
            for (const Batch& batch : *batches)
                for (Index k = 0, slot = batch.first_slot; k < (batch.shares_slots ? 1 : batch.count); ++k) {
                    const Outer outer = plan.outers[batch.first + k];
                    for (Index i = 0; i < batch.height; ++i)
                        for (Index j = 0; j < batch.row_length(i); ++j) {
                            const Index a = columns[outer.left + i], b = columns[outer.right + j];
                            visit(slot++, std::max(a, b), std::min(a, b));
                        }
                }
}

// Finds the pattern, and with it the slots, which hold their columns meanwhile.
void merge_rows(const Tape& tape, HessianPlan& plan) {
    Indices &columns = plan.columns, &slots = plan.slots;
    Indices row_start(tape.variables + 2), by_row(slots.size()), position(tape.variables, none);
    for_slots(tape, plan, [&](Index, Index row, Index) { ++row_start[row + 2]; });
    std::partial_sum(row_start.begin(), row_start.end(), row_start.begin());
    for_slots(tape, plan, [&](Index slot, Index row, Index column) {
        by_row[row_start[row + 1]++] = slot;
        slots[slot] = column;
    });
    for (Index row = 0; row < tape.variables; ++row) {
        const Index first = length(columns);
        const auto include = [&](Index column) {
            if (position[column] >= first) return;
            position[column] = first;
            columns.push_back(column);
        };
        for (Index k = row_start[row]; k < row_start[row + 1]; ++k) include(slots[by_row[k]]);
        for (const Strips* part : {&plan.varying.strips, &plan.constant.strips}) {
            if (part->start.empty()) continue;
            for (Index s = part->start[row]; s < part->start[row + 1] && length(columns) - first <= row; ++s)
                for (Index k = part->strips[s].begin; k < part->strips[s].end; ++k) include(tape.gradient_columns[k]);
        }
        if (!std::is_sorted(columns.begin() + first, columns.end())) std::sort(columns.begin() + first, columns.end());
        if (columns.size() > max_derivative_entries) refuse_size();
        for (Index k = first; k < length(columns); ++k) position[columns[k]] = k;
        for (Index k = row_start[row]; k < row_start[row + 1]; ++k) slots[by_row[k]] = position[slots[by_row[k]]];
        plan.start.push_back(length(columns));
    }
}

}  // namespace

HessianPlan::HessianPlan(const Tape& tape) : start{0} {
    const List<Use> uses = find_uses(tape);
    std::size_t slot_count = 0;
    varying = Sorter(tape, uses, Use::varying, *this, slot_count).run();
    constant = Sorter(tape, uses, Use::constant, *this, slot_count).run();
    const std::size_t least = std::max(least_entries(varying.strips), least_entries(constant.strips));
    if (least > max_derivative_entries) refuse_size();
    slots.resize(slot_count);
    columns.reserve(least + slot_count);  // what is never touched costs nothing
    start.reserve(tape.variables + 1);
    merge_rows(tape, *this);
}

}  // namespace npasa
