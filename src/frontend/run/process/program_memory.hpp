#pragma once

#include <sys/uio.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "frontend/run/process/call_error.hpp"
#include "frontend/run/process/listener.hpp"

namespace furrow::run {

/// Stretches of the program's memory, taken as one run of bytes.
class Segments {
 public:
  /// As Linux, which moves no more in one call.
  static constexpr std::size_t most_bytes = 0x7ffff000;
  static constexpr std::size_t most_segments = 1024;

  Segments() = default;
  Segments(std::uint64_t address, std::uint64_t size) { add(address, size); }

  /// Throws CallError if no process could have such a stretch.
  void add(std::uint64_t address, std::uint64_t size);
  std::size_t size() const { return size_; }
  std::span<const iovec> list() const { return list_; }
  Segments slice(std::size_t first, std::size_t size) const;

 private:
  std::vector<iovec> list_;
  std::size_t size_ = 0;
};

/// One process's memory, from its start or exec to its exit or next exec.
class AddressSpace : Pinned {
 public:
  /// Throws CallError.
  AddressSpace(pid_t process, pid_t thread);

  pid_t process() const { return process_; }
  bool exists() const;

 private:
  pid_t process_;
  UniqueFd memory_;
};

/// Reads and writes the program's memory. Nothing in it is trusted: a bad address throws CallError,
/// and so does a program that has gone, whose number may be another's by now.
class ProgramMemory {
 public:
  /// For as long as the call waits.
  explicit ProgramMemory(const Call& call)
      : id_(call.thread), listener_(call.listener), call_id_(call.id) {}
  /// For a request that outlasts its call.
  explicit ProgramMemory(std::shared_ptr<const AddressSpace> space)
      : id_(space->process()), space_(std::move(space)) {}

  void read(const Segments& from, MutableBytes to) const { read(from.list(), to); }
  void write(const Segments& to, Bytes from) const { write(to.list(), from); }
  void read(std::uint64_t address, MutableBytes to) const;
  void write(std::uint64_t address, Bytes from) const;

  template <typename T>
  T load(std::uint64_t address) const {
    T value{};
    read(address, std::as_writable_bytes(std::span(&value, 1)));
    return value;
  }
  template <typename T>
  std::vector<T> load_array(std::uint64_t address, std::size_t count) const {
    std::vector<T> values(count);
    read(address, std::as_writable_bytes(std::span(values)));
    return values;
  }
  template <typename T>
  void store(std::uint64_t address, const T& value) const {
    write(address, std::as_bytes(std::span(&value, 1)));
  }

  /// An array of iovec.
  Segments load_segments(std::uint64_t address, std::uint64_t count) const;
  /// Nothing if it cannot be read or is too long, which the kernel is then left to say. errno is
  /// then EPERM if none of the program's memory can be read.
  std::optional<std::string> load_path(std::uint64_t address) const;

 private:
  void read(std::span<const iovec> from, MutableBytes to) const;
  void write(std::span<const iovec> to, Bytes from) const;
  void require_same_program() const;

  pid_t id_;
  const Listener* listener_ = nullptr;
  std::uint64_t call_id_ = 0;
  std::shared_ptr<const AddressSpace> space_;
};

}  // namespace furrow::run
