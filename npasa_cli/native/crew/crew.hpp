// Helper threads for long loops. How a loop is divided never depends on their number, so no result does.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <numeric>
#include <vector>

namespace npasa {

// Sets the most threads for what the calling thread computes, and gives the last such number. With 0 its helpers end.
int allow_threads(int count);
int allowed_threads();
// For the owner of the process: glibc would give each helper a heap, whose free memory no other thread reuses.
// It would also hand large arrays back to the system, and faulting them in again is 4% of a large model's run.
void use_one_heap();

// Calls task(k, member) for each k below `count`. Member 0 is the caller, and the others are below allowed_threads().
// Each has a stretch of the tasks for its own, so that like loops find their data in its cache, and then helps the
// others. With `in_order`, tasks start one after another instead, and so may wait for earlier ones.
// After an exception no task starts, and it is thrown again once the others have ended.
void share_out(int count, const std::function<void(int, int)>& task, bool in_order = false);

// The same, but a loop that is too short to repay waking a helper stays with the caller.
template <class Task>
inline void share_out_if(bool is_long, int count, const Task& task, bool in_order = false) {
  if (is_long) return share_out(count, std::cref(task), in_order);
  for (int k = 0; k < count; ++k) task(k, 0);
}

// Polls for about as long as waking from a sleep takes. Yielding would cost a time slice on a busy machine.
template <class Condition>
inline bool comes_soon(const Condition& holds) {
  if (holds()) return true;
  const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
  while (std::chrono::steady_clock::now() < end)
    if (holds()) return true;
  return false;
}

// Turns of a simple loop that take some tens of microseconds, which is far more than handing them over does.
constexpr int kChunk = 1 << 14;
// Waking a helper, and moving the data to its cache and back, uses up the gain on fewer than this.
constexpr int kLeastChunks = 4;

inline int chunks_in(std::size_t size, int chunk = kChunk) {
  const int count = static_cast<int>(size / chunk);
  return count < kLeastChunks ? 1 : count;
}

// Calls body(first, end) on the pieces of [0, size). The last one takes the remainder.
template <class Body>
inline void in_chunks(std::size_t size, const Body& body, int chunk = kChunk) {
  const int count = chunks_in(size, chunk);
  share_out_if(count > 1, count, [&](int k, int) {
    body(k * chunk, k + 1 < count ? (k + 1) * chunk : static_cast<int>(size));
  });
}

// The same for a body with a result. Those of the pieces are merged in their order.
template <class Body, class Merge = std::plus<>>
inline auto merged_chunks(std::size_t size, const Body& body, Merge merge = {}) {
  if (chunks_in(size) == 1) return body(0, static_cast<int>(size));
  std::vector<decltype(body(0, 0))> results(chunks_in(size));
  in_chunks(size, [&](int first, int end) { results[first / kChunk] = body(first, end); });
  return std::accumulate(results.begin() + 1, results.end(), results[0], merge);
}

}  // namespace npasa
