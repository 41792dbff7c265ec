// How long computations give way to limits on time and memory.
#pragma once

#include <chrono>
#include <cstdio>
#include <functional>
#include <memory>
#include <new>
#include <utility>

namespace npasa {

// Calls `check` about 20 times a second, unless told otherwise. It ends the computation by throwing.
class Watch {
 public:
  explicit Watch(std::function<void()> check, int milliseconds = 50) : check_(std::move(check)), pause_(milliseconds) {}

  // `work` is a rough count of operations, which spares most looks at the clock.
  void spend(double work) {
    if ((unseen_ += work) < kWorkBetweenLooks) return;
    unseen_ = 0;
    if (Clock::now() < next_) return;
    check_();
    next_ = Clock::now() + pause_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr double kWorkBetweenLooks = 2e5;

  std::function<void()> check_;
  std::chrono::milliseconds pause_;
  Clock::time_point next_{};
  double unseen_ = 0;
};

class OutOfMemory : public std::bad_alloc {
 public:
  OutOfMemory(const char* purpose, double bytes) {
    std::snprintf(message_, sizeof message_, "%s need %.0f MB", purpose, bytes / 1e6 + 0.5);
  }
  const char* what() const noexcept override { return message_; }

 private:
  char message_[80];
};

// Left uninitialised, so that no page is touched before it is used.
inline std::unique_ptr<double[]> allocate(std::size_t size, const char* purpose) {
  std::unique_ptr<double[]> block(new (std::nothrow) double[size]);
  if (!block) throw OutOfMemory(purpose, 8.0 * size);
  return block;
}

}  // namespace npasa
