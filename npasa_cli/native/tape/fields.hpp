// Counts and indices, checked as they are read from either scanner.
#pragma once

#include "basics.hpp"

namespace npasa {

// A count of items that each take a byte or more, so that no allocation can outgrow the file.
template <class Scanner>
Index read_count(Scanner& scanner, int least = 0) {
    const std::int64_t count = scanner.integer();
    if (count < least) scanner.fail("the count must be at least " + std::to_string(least));
    if (count > static_cast<std::int64_t>(scanner.remaining()))
        scanner.fail("the count is more than the rest of the file can hold; it may be truncated");
    return static_cast<Index>(count);
}

template <class Scanner>
[[noreturn]] void fail_at_index(const Scanner& scanner, std::int64_t index, Index size, const char* kind) {
    scanner.fail(std::string("there is no ") + kind + " " + std::to_string(index) + " (the header declares " +
                 std::to_string(size) + ", numbered from 0)");
}

template <class Scanner>
inline Index read_index(Scanner& scanner, Index size, const char* kind) {
    const std::int64_t index = scanner.integer();
    if (index < 0 || index >= size) fail_at_index(scanner, index, size, kind);
    return static_cast<Index>(index);
}

}  // namespace npasa
