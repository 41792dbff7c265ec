// The index type, the size limit and the errors that every part of the tape shares.
#pragma once

#include <algorithm>
#include <cstdint>
#include <stdexcept>
#include <string>

#include "list.hpp"

namespace npasa {

using Index = std::int32_t;
using Indices = List<Index>;
using Reals = List<double>;

constexpr Index none = -1;

// A short file can describe dense derivatives. Past this many entries, solving would take tens of gigabytes.
constexpr std::size_t max_derivative_entries = 100'000'000;

template <class Container>
Index length(const Container& container) {
    return static_cast<Index>(container.size());
}

// `assign` would write them one by one.
inline void set_zeros(Reals& values, std::size_t size) {
    values.resize(size);
    std::fill_n(values.data(), size, 0.0);
}

// The entries of one triangle of a symmetric matrix, and so where its row `size` starts.
constexpr Index triangle(Index size) { return size * (size + 1) / 2; }

// The message starts with the line or the byte.
struct Malformed : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// The message is a noun phrase for what the model has. `row` counts as the .row file does.
struct Unsupported : std::runtime_error {
    explicit Unsupported(const std::string& what, Index row = none) : std::runtime_error(what), row(row) {}
    Index row;
};

// The message is a noun phrase for the derivatives that are past the limit.
struct TooDense : std::runtime_error {
    using std::runtime_error::runtime_error;
};

}  // namespace npasa
