// Adds up the outer products that a HessianPlan lists.
#include <algorithm>
#include <utility>

#include "../ldl/lanes.hpp"
#include "evaluator.hpp"

namespace npasa {
namespace {

// From this length, a strip without gaps is worth the test for them: it is added without indexing.
constexpr Index shortest_dense_strip = 8;
// Of the products that share slots, so many are summed at once. Their gradients then stay in the cache.
constexpr Index products_at_once = 64;
// A tile of sums fills half of AVX2's registers.
constexpr int lanes = sizeof(Lanes<4>::Vector) / sizeof(double), tile_height = 4, tile_width = 2 * lanes;

struct Work {
    const Outer* outers;
    const Index* slots;
    const double *weights, *gradients;
    double* out;
};

// A size of 0 stands for the batch's own. Any other lets the loops unroll.
template <bool careful, Index known_height = 0, Index known_width = 0, bool known_triangle = false>
void add_one_by_one(const Batch batch, const Work work) {
    const Index height = known_height ? known_height : batch.height, width = known_width ? known_width : batch.width;
    const bool is_triangle = known_height ? known_triangle : batch.is_triangle;
    const auto product = [](double a, double b) { return careful ? times(a, b) : a * b; };
    const Index* slot = work.slots;
    for (const Outer* outer = work.outers; outer < work.outers + batch.count; ++outer) {
        if (!known_height && batch.shares_slots) slot = work.slots;
        const double weight = work.weights[outer->weight];
        const double *const g = work.gradients + outer->left, *const h = work.gradients + outer->right;
        for (Index i = 0; i < height; ++i) {
            const double factor = product(weight, g[i]);
            for (Index j = 0; j < (is_triangle ? i + 1 : width); ++j) work.out[*slot++] += product(factor, h[j]);
        }
    }
}

// What a tile reads beyond the ends of the gradients goes into sums that are dropped.
NPASA_INLINE void add_tile(const Batch& batch, const Work& work, Index count, Index row, Index column) {
    Lanes<4>::Vector sums[tile_height][2] = {};
    for (const Outer* outer = work.outers; outer < work.outers + count; ++outer) {
        const double *const g = work.gradients + outer->left + row, *const h = work.gradients + outer->right + column;
        const double weight = work.weights[outer->weight];
        const Lanes<4>::Vector parts[] = {weight * NPASA_READ(4, h), weight * NPASA_READ(4, h + lanes)};
        NPASA_UNROLL for (int i = 0; i < tile_height; ++i)
            NPASA_UNROLL for (int v = 0; v < 2; ++v) sums[i][v] += g[i] * parts[v];
    }
    double tile[tile_height][tile_width];
    NPASA_UNROLL for (int i = 0; i < tile_height; ++i)
        NPASA_UNROLL for (int v = 0; v < 2; ++v) NPASA_WRITE(4, tile[i] + v * lanes) = sums[i][v];
    for (Index i = row; i < std::min(row + tile_height, batch.height); ++i) {
        const Index* const slots = work.slots + (batch.is_triangle ? triangle(i) : i * batch.width);
        for (Index j = column; j < std::min(column + tile_width, batch.row_length(i)); ++j)
            work.out[slots[j]] += tile[i - row][j - column];
    }
}

NPASA_WIDE void add_in_tiles(const Batch batch, Work work) {
    for (Index left = batch.count; left > 0; left -= products_at_once) {
        const Index count = std::min(left, products_at_once);
        for (Index row = 0; row < batch.height; row += tile_height) {
            const Index longest = batch.row_length(std::min(row + tile_height, batch.height) - 1);
            for (Index column = 0; column < longest; column += tile_width) add_tile(batch, work, count, row, column);
        }
        work.outers += count;
    }
}

void add_batch(const Batch& batch, const Work& work, bool careful) {
    if (careful) add_one_by_one<true>(batch, work);
    else if (batch.shares_slots && batch.count > 1) add_in_tiles(batch, work);
    else if (batch.width > 2) add_one_by_one<false>(batch, work);
    else if (batch.width == 1) add_one_by_one<false, 1, 1>(batch, work);
    else if (batch.height == 1) add_one_by_one<false, 1, 2>(batch, work);
    else if (batch.is_triangle) add_one_by_one<false, 2, 2, true>(batch, work);
    else add_one_by_one<false, 2, 2>(batch, work);
}

NPASA_INLINE void add_strip(Strip strip, const Index* columns, const Work& work, double* dense) {
    const auto [weight, entry, begin, end] = strip;
    const double *const gradient = work.gradients, factor = times(work.weights[weight], gradient[entry]);
    if (end - begin < shortest_dense_strip || !std::isfinite(factor)) {
        for (Index k = begin; k < end; ++k) dense[columns[k]] += times(factor, gradient[k]);
    } else if (factor == 0) {
        return;
    } else if (columns[end - 1] - columns[begin] == end - 1 - begin) {
        double* const target = dense + columns[begin];
        for (Index k = 0; k < end - begin; ++k) target[k] += factor * gradient[begin + k];
    } else {
        for (Index k = begin; k < end; ++k) dense[columns[k]] += factor * gradient[k];
    }
}

// `dense` is a row, which is zero before and after.
NPASA_WIDE void add_strips(const Tape& tape, const HessianPlan& plan, const Strips& strips, Work work, double* dense) {
    for (Index row = 0; row < tape.variables; ++row) {
        if (strips.start[row] == strips.start[row + 1]) continue;
        for (Index s = strips.start[row]; s < strips.start[row + 1]; ++s)
            add_strip(strips.strips[s], tape.gradient_columns.data(), work, dense);
        for (Index k = plan.start[row]; k < plan.start[row + 1]; ++k)
            work.out[k] += std::exchange(dense[plan.columns[k]], 0.0);
    }
}

void double_diagonal(const HessianPlan& plan, double* out) {
    for (Index row = 0; row + 1 < length(plan.start); ++row)
        if (const Index last = plan.start[row + 1] - 1; last >= plan.start[row] && plan.columns[last] == row)
            out[last] *= 2;
}

}  // namespace

void add_up(const Tape& tape, const HessianPlan& plan, const Summands& summands, const double* weights,
            const double* gradients, bool careful, double* out) {
    const auto add = [&](const List<Batch>& batches) {
        for (const Batch& batch : batches) {
            const Work work{&plan.outers[batch.first], &plan.slots[batch.first_slot], weights, gradients, out};
            add_batch(batch, work, careful);
        }
    };
    std::fill_n(out, plan.columns.size(), 0.0);
    add(summands.crosses);
    if (!summands.crosses.empty()) double_diagonal(plan, out);
    add(summands.triangles);
    if (summands.strips.strips.empty()) return;
    Reals dense(tape.variables);
    add_strips(tape, plan, summands.strips, {nullptr, nullptr, weights, gradients, out}, dense.data());
}

}  // namespace npasa
