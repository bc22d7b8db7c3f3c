#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <type_traits>
#include <vector>

namespace furrow {

// NVMe and the image are little-endian, and their structures are copied as they stand.
static_assert(std::endian::native == std::endian::little, "Furrow needs a little-endian machine");

using Bytes = std::span<const std::byte>;
using MutableBytes = std::span<std::byte>;
using Buffer = std::vector<std::byte>;

inline constexpr std::uint64_t kib = 1024;
inline constexpr std::uint64_t mib = 1024 * kib;
inline constexpr std::uint64_t gib = 1024 * mib;
inline constexpr std::uint64_t tib = 1024 * gib;

/// A type whose bytes are its whole value: no padding can leak through it.
template <typename T>
concept Plain = std::has_unique_object_representations_v<T>;

template <Plain T>
Bytes bytes_of(const T& value) {
  return std::as_bytes(std::span(&value, 1));
}

template <Plain T>
MutableBytes mutable_bytes_of(T& value) {
  return std::as_writable_bytes(std::span(&value, 1));
}

/// Copies what fits and returns how much that was.
inline std::size_t copy_bytes(Bytes from, MutableBytes to) {
  const std::size_t size = std::min(from.size(), to.size());
  if (size != 0) std::memcpy(to.data(), from.data(), size);
  return size;
}

inline void zero_bytes(MutableBytes bytes) {
  if (!bytes.empty()) std::memset(bytes.data(), 0, bytes.size());
}

inline bool all_zero(Bytes bytes) {
  return bytes.empty() || (bytes[0] == std::byte{0} &&
                           std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0);
}

/// Reads a value at any alignment. The caller has checked that it lies within `bytes`.
template <Plain T>
T load(Bytes bytes, std::size_t offset = 0) {
  T value;
  std::memcpy(static_cast<void*>(&value), bytes.subspan(offset, sizeof(T)).data(), sizeof(T));
  return value;
}

/// Writes a value at any alignment. The caller has checked that it lies within `bytes`.
template <Plain T>
void put(MutableBytes bytes, std::size_t offset, const T& value) {
  std::memcpy(bytes.subspan(offset, sizeof(T)).data(), &value, sizeof(T));
}

inline void append(Buffer& buffer, Bytes bytes) {
  buffer.insert(buffer.end(), bytes.begin(), bytes.end());
}

constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t unit) {
  return (value + unit - 1) / unit;
}

constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t unit) {
  return divide_up(value, unit) * unit;
}

}  // namespace furrow
