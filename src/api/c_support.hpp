#pragma once

// What the C functions share: handles, catching exceptions, and converting what passes.

#include <set>
#include <string>

#include "base/bytes.hpp"
#include "crash/liberties.hpp"
#include "furrow/drive.hpp"
#include "furrow/furrow.h"

// NOLINTBEGIN(readability-identifier-naming)
struct furrow_drive {
  furrow::Drive drive;
  std::string refusal;
  std::set<furrow::ZoneIndex> changed;  ///< Read from the drive, and not yet handed over
  bool is_lent = false;                 ///< To a function of a crash test, which may not close it
};

struct furrow_server {
  furrow::Server server;
  std::string address = server.address();
  std::string nqn = server.nqn();
  std::string target = server.target();
};
// NOLINTEND(readability-identifier-naming)

namespace furrow::api {

/// Keeps `why` as this thread's message, and returns `code`.
int failed(int code, const char* why) noexcept;
/// The same for the exception that is being handled.
int failed_by_exception();
const char* last_failure() noexcept;

/// Runs the body of a C function, which returns its code, or nothing for success.
template <typename Body>
int guarded(const Body& body) {
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
      return FURROW_OK;
    } else {
      return body();
    }
  } catch (...) {
    return failed_by_exception();
  }
}

int code_of(const char* command, Status status);

template <typename Value>
int code_of(const Result<Value>& result) {
  return code_of(result.command, result.status);
}

/// Also stores the value, if there is one and a place for it.
template <typename Value>
int code_of(const Result<Value>& result, Value* place) {
  if (result.ok() && place != nullptr) *place = result.value;
  return code_of(result);
}

furrow_geometry for_c(const Geometry& geometry, std::uint32_t nsid);
furrow_zone for_c(const Zone& zone);
furrow_completion for_c(const Completion& completion);

// All that follow throw UsageError.

[[noreturn]] void refuse_null(const char* name);

template <typename T>
T& required(T* pointer, const char* name) {
  if (pointer == nullptr) refuse_null(name);
  return *pointer;
}

inline Drive& drive_of(furrow_drive* handle) { return required(handle, "drive").drive; }
inline const char* text_of(const char* text, const char* name) { return &required(text, name); }

/// The pointer may be null only if there are no bytes.
Bytes buffer_of(const void* data, std::size_t bytes);
MutableBytes buffer_of(void* data, std::size_t bytes);

/// Whether `flags` has `flag`, which is the only one that it may have.
bool flag_in(unsigned flags, unsigned flag);
inline Fua fua_in(unsigned flags) { return flag_in(flags, FURROW_FUA) ? Fua::yes : Fua::no; }
inline Zrwa zrwa_in(unsigned flags) { return flag_in(flags, FURROW_ZRWA) ? Zrwa::yes : Zrwa::no; }
inline std::string liberties_in(const char* allow) {
  return allow != nullptr ? allow : crash::default_liberties.text();
}

[[noreturn]] void refuse_constant(std::int64_t value, const char* prefix);

/// For an enumeration whose C constants begin with `prefix`.
template <typename Enum>
Enum one_of(std::int64_t value, Enum first, Enum last, const char* prefix) {
  if (value < static_cast<int>(first) || value > static_cast<int>(last)) {
    refuse_constant(value, prefix);
  }
  return static_cast<Enum>(value);
}

inline Keep keep_in(int keep) { return one_of(keep, Keep::some, Keep::all, "FURROW_KEEP_"); }

/// Null gives the defaults.
Options options_of(const furrow_options* pointer);
Authentication authentication_of(const furrow_authentication* pointer);
Command command_of(const furrow_command* pointer);
Queue queue_of(int queue);
ZoneAction action_of(int action);
ZoneFilter filter_of(int filter);

/// The size that each structure had at first, below which no program's can be.
template <typename T>
inline constexpr std::size_t first_size = 0;
template <>
inline constexpr std::size_t first_size<furrow_options> = 32 + sizeof(const char*);
template <>
inline constexpr std::size_t first_size<furrow_authentication> = 16 + 2 * sizeof(const char*);
template <>
inline constexpr std::size_t first_size<furrow_geometry> = 112;
template <>
inline constexpr std::size_t first_size<furrow_zone> = 48;
template <>
inline constexpr std::size_t first_size<furrow_statistics> = 56;
template <>
inline constexpr std::size_t first_size<furrow_crash_test> = 48 + 10 * sizeof(const char*);
template <>
inline constexpr std::size_t first_size<furrow_crash_summary> = 48 + sizeof(const char*);
template <>
inline constexpr std::size_t first_size<furrow_crash_failure> = 16 + 7 * sizeof(const char*);

void require_size(std::uint64_t size, std::size_t least);
/// Copies a caller's structure over `known`, and refuses one that sets what this library lacks.
void copy_input(Bytes given, MutableBytes known);

/// For a structure that begins with its size.
template <typename T>
T input_of(const T& given) {
  require_size(given.size, first_size<T>);
  T known{};
  copy_input(buffer_of(&given, given.size), std::as_writable_bytes(std::span(&known, 1)));
  return known;
}

/// A caller's structure, which is shorter than the library's if the program is older, and longer
/// if it is newer.
template <typename T>
class Output {
 public:
  Output(T* place, std::size_t size, const char* name)
      : bytes_(reinterpret_cast<std::byte*>(&required(place, name))), size_(size) {
    static_assert(first_size<T> != 0 && first_size<T> <= sizeof(T));
    require_size(size, first_size<T>);
  }

  /// For an array, `index` says which.
  void set(const T& value, std::size_t index = 0) const {
    const MutableBytes place(bytes_ + (index * size_), size_);
    zero_bytes(place.subspan(copy_bytes(std::as_bytes(std::span(&value, 1)), place)));
  }

 private:
  std::byte* bytes_;
  std::size_t size_;
};

}  // namespace furrow::api
