// A std::vector that asks for huge pages when it is large. Page faults are otherwise a third of reading a model.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace npasa {

inline void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::uintptr_t huge_page = 2 << 20;
    const auto address = reinterpret_cast<std::uintptr_t>(memory);
    const std::uintptr_t first = (address + huge_page - 1) & ~(huge_page - 1);
    const std::uintptr_t last = (address + bytes) & ~(huge_page - 1);
    if (first < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
}

template <class Value>
struct HugePageAllocator {
    using value_type = Value;

    HugePageAllocator() = default;
    template <class Other>
    HugePageAllocator(const HugePageAllocator<Other>&) {}

    Value* allocate(std::size_t count) {
        Value* const memory = std::allocator<Value>().allocate(count);
        prefer_huge_pages(memory, count * sizeof(Value));
        return memory;
    }
    void deallocate(Value* memory, std::size_t count) { std::allocator<Value>().deallocate(memory, count); }

    friend bool operator==(HugePageAllocator, HugePageAllocator) { return true; }
    friend bool operator!=(HugePageAllocator, HugePageAllocator) { return false; }
};

template <class Value>
using List = std::vector<Value, HugePageAllocator<Value>>;

}  // namespace npasa
