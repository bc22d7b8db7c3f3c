#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "auth/crypto.hpp"

namespace furrow::auth {

/// A DH-HMAC-CHAP secret (Base 2.0 §8.13.5.8). No error about one quotes any of it.
class Secret {
 public:
  /// Reads "DHHC-1:xx:BASE64:". Throws Error.
  static Secret parse(std::string_view text);

  /// The key of the host or subsystem that is called `nqn` (§8.13.5.7).
  SecretBytes key_for(std::string_view nqn) const;
  bool has_bytes_of(const Secret& other) const {
    return equal_in_constant_time(bytes_, other.bytes_);
  }

 private:
  Secret(SecretBytes bytes, std::optional<Hash> transformation)
      : bytes_(std::move(bytes)), transformation_(transformation) {}

  SecretBytes bytes_;
  std::optional<Hash> transformation_;
};

/// What a host or a controller authenticates with. Both hold the same.
struct Credentials {
  Secret host;                       ///< What the host proves that it knows
  std::optional<Secret> controller;  ///< What the controller proves, if the host asks
  Group min_group = Group::null;

  bool allows(Group group) const { return group >= min_group && group <= Group::ffdhe8192; }
};

/// Credentials as a user gives them.
struct CredentialFiles {
  std::string host;
  std::optional<std::string> controller;
  std::uint64_t min_dh_bits = 0;
};

using Warn = std::function<void(std::string_view)>;

/// Warns if others can read a file, or if both have one secret. Throws Error or UsageError.
std::shared_ptr<const Credentials> read_credentials(const CredentialFiles& files, const Warn& warn);

}  // namespace furrow::auth
