#pragma once

// The cryptography of DH-HMAC-CHAP, all of it OpenSSL's. A failure of OpenSSL throws Error.

#include <array>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

struct evp_pkey_st;

namespace furrow::auth {

/// Base 2.0 Figures 446 and 447.
enum class Hash : std::uint8_t { sha256 = 1, sha384, sha512 };
enum class Group : std::uint8_t { null, ffdhe2048, ffdhe3072, ffdhe4096, ffdhe6144, ffdhe8192 };

/// Both in Furrow's order of preference. A larger group costs each queue of a host far more time.
inline constexpr std::array hashes = {Hash::sha512, Hash::sha384, Hash::sha256};
inline constexpr std::array groups = {Group::ffdhe2048, Group::ffdhe3072, Group::ffdhe4096,
                                      Group::ffdhe6144, Group::ffdhe8192, Group::null};

constexpr std::size_t bytes_in(Hash hash) { return 16 + (16 * static_cast<std::size_t>(hash)); }

constexpr std::size_t bits_in(Group group) {
  constexpr std::array<std::size_t, groups.size()> bits = {0, 2048, 3072, 4096, 6144, 8192};
  return bits[static_cast<std::size_t>(group)];
}

/// Overwrites memory in a way that no compiler leaves out.
void wipe(void* memory, std::size_t bytes);

template <typename T>
struct WipingAllocator {
  using value_type = T;

  WipingAllocator() = default;
  template <typename Other>
  explicit WipingAllocator(const WipingAllocator<Other>& /*other*/) {}

  T* allocate(std::size_t count) { return std::allocator<T>().allocate(count); }
  void deallocate(T* memory, std::size_t count) {
    wipe(memory, count * sizeof(T));
    std::allocator<T>().deallocate(memory, count);
  }
  bool operator==(const WipingAllocator&) const = default;
};

/// For a secret and whatever is derived from one: its memory is wiped when it is given back.
using SecretBytes = std::vector<std::byte, WipingAllocator<std::byte>>;

inline Bytes text_bytes(std::string_view text) { return std::as_bytes(std::span(text)); }

void fill_randomly(MutableBytes bytes);
/// Takes a time that depends only on their lengths.
bool equal_in_constant_time(Bytes first, Bytes second);
/// Of the concatenation of `pieces`.
SecretBytes hmac(Hash hash, Bytes key, std::initializer_list<Bytes> pieces);
/// Nothing unless `text` is exactly the padded Base64 of some bytes.
std::optional<SecretBytes> decode_base64(std::string_view text);

/// One side of a Diffie-Hellman exchange, with a new exponent.
class KeyPair {
 public:
  /// Not for the NULL group.
  explicit KeyPair(Group group);

  /// Big-endian, and as long as the modulus.
  Buffer public_value() const;
  /// The hash of the shared value. Nothing unless the peer's value is from 2 to p - 2.
  std::optional<SecretBytes> session_key(Bytes peer_value, Hash hash) const;

 private:
  std::shared_ptr<evp_pkey_st> key_;
  std::size_t modulus_bytes_;
};

}  // namespace furrow::auth
