#include "semidefinite.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "../ldl/lanes.hpp"

namespace npasa {
namespace {

// Of a unit diagonal: what rounding leaves of the zero eigenvalues of a sum of squares that was multiplied out.
constexpr double rounding = 1e-12;

// Numbers the unknowns from 0, with a ≥ b, and returns their count.
Index renumber(List<Product>& products) {
    std::unordered_map<Index, Index> places;
    Indices unknowns;
    for (const Product& p : products)
        for (const Index j : {p.a, p.b})
            if (places.try_emplace(j).second) unknowns.push_back(j);
    std::sort(unknowns.begin(), unknowns.end());
    for (Index k = 0; k < length(unknowns); ++k) places[unknowns[k]] = k;
    for (Product& p : products) p = {places[std::max(p.a, p.b)], places[std::min(p.a, p.b)], p.weight};
    return length(unknowns);
}

// Cholesky's method within the envelope, for a unit diagonal and these entries below it.
bool has_factor(const List<Product>& below, Index size, double most_steps) {
    Indices first(size);
    std::iota(first.begin(), first.end(), 0);
    for (const Product& p : below) first[p.a] = std::min(first[p.a], p.b);
    List<std::ptrdiff_t> origin(size);  // of each row, were it to start in column 0
    std::ptrdiff_t entries = 0;
    for (Index i = 0; i < size; ++i) {
        origin[i] = entries - first[i];
        entries += i - first[i] + 1;
        for (Index j = first[i]; j < i; ++j) most_steps -= 1 + j - std::max(first[i], first[j]);
        if (most_steps < 0) return false;
    }
    Reals factor(entries);
    for (const Product& p : below) factor[origin[p.a] + p.b] += p.weight;
    for (Index i = 0; i < size; ++i) {
        factor[origin[i] + i] = 1 + rounding;
        for (Index j = first[i]; j <= i; ++j) {
            const Index from = std::max(first[i], first[j]);
            const double *const own = &factor[origin[i] + from], *const other = &factor[origin[j] + from];
            const double rest = own[j - from] - sum_of(j - from, [=](std::size_t k) { return own[k] * other[k]; });
            if (j == i && !(rest > 0)) return false;
            factor[origin[i] + j] = j < i ? rest / factor[origin[j] + j] : std::sqrt(rest);
        }
    }
    return true;
}

}  // namespace

bool is_semidefinite(List<Product> products, double most_steps) {
    const Index size = renumber(products);
    Reals diagonal(size), beside(size);
    List<Product> below;
    for (const Product& p : products) {
        if (!std::isfinite(p.weight)) return false;
        if (p.a == p.b) diagonal[p.a] += p.weight;
        else if (p.weight != 0) below.push_back({p.a, p.b, p.weight / 2});
    }
    for (const Product& p : below) beside[p.a] += std::abs(p.weight), beside[p.b] += std::abs(p.weight);
    bool is_dominant = true;
    for (Index i = 0; i < size; ++i) {
        if (diagonal[i] < 0 || (diagonal[i] == 0 && beside[i] > 0)) return false;
        is_dominant &= beside[i] <= diagonal[i] * (1 + rounding);
    }
    if (is_dominant) return true;
    for (Product& p : below) p.weight /= std::sqrt(diagonal[p.a]) * std::sqrt(diagonal[p.b]);
    return has_factor(below, size, most_steps);
}

}  // namespace npasa
