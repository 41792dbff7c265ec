// Each calling thread has a crew of its own. It never waits for a helper that has not taken a task, so a busy machine
// only leaves it more of the work.
#include "crew.hpp"

#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "../ldl/subnormals.hpp"

#ifndef _WIN32
#include <pthread.h>
#endif
#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace npasa {
namespace {

using Clock = std::chrono::steady_clock;

// A helper that holds the caller up for this long has lost its core. The caller then works alone for so many times as
// long, which bounds the share of its time that a busy machine can cost it.
constexpr std::chrono::milliseconds kHeldUp(1);
constexpr int kRest = 10;

// Tasks that are yet to start. Their owner takes them from the front, and others from the back.
class alignas(64) Stretch {
 public:
  void assign(int first, int end) { left_ = {first, end}; }

  // Negative if there is none.
  int take(bool from_front) {
    for (Ends ends = left_; ends.first < ends.end;)
      if (left_.compare_exchange_weak(ends, {ends.first + from_front, ends.end - !from_front}))
        return from_front ? ends.first : ends.end - 1;
    return -1;
  }

 private:
  struct alignas(8) Ends {
    int first, end;
  };
  std::atomic<Ends> left_;
};

struct Job {
  Job(const std::function<void(int, int)>& task, int count, int seats, bool in_order)
      : task(task), seats(seats), stretches(in_order ? 1 : seats) {
    const std::size_t size = stretches.size();
    for (std::size_t k = 0; k < size; ++k)
      stretches[k].assign(static_cast<int>(k * count / size), static_cast<int>((k + 1) * count / size));
  }

  // False if there was nothing left to do.
  bool work(int member) {
    bool has_worked = false;
    try {
      for (std::size_t turn = 0; turn < stretches.size(); ++turn) {
        Stretch& stretch = stretches[(member + turn) % stretches.size()];
        for (int k; !has_failed && (k = stretch.take(turn == 0)) >= 0; has_worked = true) task(k, member);
      }
    } catch (...) {
      if (!has_failed.exchange(true)) failure = std::current_exception();
    }
    return has_worked;
  }

  const std::function<void(int, int)>& task;
  const int seats;
  const bool flushes = FlushSubnormals::is_on();
  std::vector<Stretch> stretches;
  std::atomic<bool> has_failed{false};
  std::exception_ptr failure;
};

class Crew {
 public:
  ~Crew() {
    post([&] { is_dismissed_ = true; });
    for (std::thread& helper : helpers_) helper.join();
  }

  bool is_ready() const { return !is_busy_ && Clock::now() >= rests_until_; }

  void run(Job& job) {
    hire(job.seats - 1);
    is_busy_ = true;
    const Clock::time_point start = Clock::now();
    post([&] { job_ = &job; });
    job.work(0);
    {
      const std::lock_guard lock(mutex_);
      job_ = nullptr;
    }
    const Clock::time_point done = Clock::now();
    wait(left_, true, [&] { return inside_ == 0; });
    const Clock::duration lost = (Clock::now() - done) - (done - start);
    if (lost > kHeldUp) rests_until_ = Clock::now() + kRest * lost;
    is_busy_ = false;
  }

 private:
  void hire(int count) {
    helpers_.reserve(count);
    try {
      for (int member; (member = static_cast<int>(helpers_.size()) + 1) <= count;)
        helpers_.emplace_back([this, member, seen = posts_.load()] { serve(member, seen); });
    } catch (const std::system_error&) {  // those that did start do the work
    }
  }

  template <class Change>
  void post(Change change) {
    {
      const std::lock_guard lock(mutex_);
      change();
      ++posts_;
    }
    posted_.notify_all();
  }

  template <class Condition>
  std::unique_lock<std::mutex> wait(std::condition_variable& signal, bool polls, Condition holds) {
    std::unique_lock lock(mutex_, std::defer_lock);
    if (polls && comes_soon([&] { return holds() && lock.try_lock(); })) return lock;
    lock.lock();
    signal.wait(lock, holds);
    return lock;
  }

  void serve(int member, long seen) {
    std::current_exception();  // makes the thread's room for exceptions now: glibc aborts if that fails later
    for (bool was_of_use = true;;) {
      std::unique_lock lock = wait(posted_, std::exchange(was_of_use, false), [&] { return posts_ != seen; });
      seen = posts_;
      if (is_dismissed_) return;
      if (!job_ || member >= job_->seats) continue;
      Job& job = *job_;
      ++inside_;
      lock.unlock();
      const FlushSubnormals flushing(job.flushes);
      was_of_use = job.work(member);
      lock.lock();
      --inside_;
      left_.notify_one();
    }
  }

  std::mutex mutex_;
  std::condition_variable posted_, left_;
  std::vector<std::thread> helpers_;
  Job* job_ = nullptr;
  bool is_dismissed_ = false, is_busy_ = false;
  Clock::time_point rests_until_;
  std::atomic<long> posts_{0};
  std::atomic<int> inside_{0};
};

thread_local int allowed = 0;
thread_local Crew* crew = nullptr;

#ifndef _WIN32
// A forked child has none of the helpers, and one of them may have held the lock. It starts afresh.
[[maybe_unused]] const int forgets_at_fork = pthread_atfork(nullptr, nullptr, [] { crew = nullptr; });
#endif

}  // namespace

int allow_threads(int count) {
  if (count == 0) delete std::exchange(crew, nullptr);
  return std::exchange(allowed, count);
}

int allowed_threads() { return std::max(allowed, 1); }

void use_one_heap() {
#ifdef __GLIBC__
  mallopt(M_ARENA_MAX, 1);
  mallopt(M_MMAP_THRESHOLD, 32 << 20);  // the most that glibc allows
  mallopt(M_TRIM_THRESHOLD, 256 << 20);  // a run that frees more at once is too long to notice its page faults
#endif
}

void share_out(int count, const std::function<void(int, int)>& task, bool in_order) {
  const int seats = std::min(count, allowed);
  if (seats < 2 || (crew && !crew->is_ready())) {
    for (int k = 0; k < count; ++k) task(k, 0);
    return;
  }
  if (!crew) crew = new Crew;
  Job job(task, count, seats, in_order);
  crew->run(job);
  if (job.failure) std::rethrow_exception(job.failure);
}

}  // namespace npasa
