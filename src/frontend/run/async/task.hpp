#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <unordered_set>
#include <utility>

#include "base/pinned.hpp"

namespace furrow::run {

template <typename Value = void>
class Task;

/// Owns the tasks that nobody awaits, until they end.
class TaskSet : Pinned {
 public:
  ~TaskSet() {
    for (void* frame : frames_) std::coroutine_handle<>::from_address(frame).destroy();
  }

  /// The task must let no exception out.
  void adopt(Task<> task);

 private:
  friend struct TaskPromiseBase;
  std::unordered_set<void*> frames_;
};

struct TaskPromiseBase {
  struct Ending : std::suspend_always {
    template <typename Promise>
    std::coroutine_handle<> await_suspend(std::coroutine_handle<Promise> self) noexcept {
      TaskPromiseBase& promise = self.promise();
      if (promise.owner == nullptr) return promise.continuation;
      if (promise.exception) std::terminate();
      promise.owner->frames_.erase(self.address());
      self.destroy();
      return std::noop_coroutine();
    }
  };

  static std::suspend_never initial_suspend() { return {}; }
  static Ending final_suspend() noexcept { return {}; }
  void unhandled_exception() { exception = std::current_exception(); }

  std::coroutine_handle<> continuation = std::noop_coroutine();
  std::exception_ptr exception;
  TaskSet* owner = nullptr;
};

template <typename Value>
struct TaskPromise : TaskPromiseBase {
  Task<Value> get_return_object();
  void return_value(Value given) { value.emplace(std::move(given)); }
  Value take() { return std::move(*value); }

  std::optional<Value> value;
};

template <>
struct TaskPromise<void> : TaskPromiseBase {
  Task<> get_return_object();
  static void return_void() {}
  static void take() {}
};

/// A coroutine that runs from its call up to its first wait, so that tasks begin in the order in
/// which they are made. All run on one thread. What it takes by reference must outlive it.
template <typename Value>
class [[nodiscard]] Task {
 public:
  using promise_type = TaskPromise<Value>;  // NOLINT(readability-identifier-naming)

  explicit Task(std::coroutine_handle<promise_type> frame) : frame_(frame) {}
  Task(Task&& other) noexcept : frame_(std::exchange(other.frame_, nullptr)) {}
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (frame_) frame_.destroy();
  }

  bool await_ready() const { return frame_.done(); }
  void await_suspend(std::coroutine_handle<> waiter) { frame_.promise().continuation = waiter; }
  Value await_resume() {
    if (frame_.promise().exception) std::rethrow_exception(frame_.promise().exception);
    return frame_.promise().take();
  }

 private:
  friend class TaskSet;
  std::coroutine_handle<promise_type> frame_;
};

template <typename Value>
Task<Value> TaskPromise<Value>::get_return_object() {
  return Task<Value>(std::coroutine_handle<TaskPromise>::from_promise(*this));
}

inline Task<> TaskPromise<void>::get_return_object() {
  return Task<>(std::coroutine_handle<TaskPromise>::from_promise(*this));
}

inline void TaskSet::adopt(Task<> task) {
  if (task.await_ready()) return task.await_resume();
  frames_.insert(task.frame_.address());
  std::exchange(task.frame_, nullptr).promise().owner = this;
}

}  // namespace furrow::run
