#pragma once

#include <string>

#include "auth/messages.hpp"
#include "auth/secret.hpp"

namespace furrow::auth {

/// The NQNs of a Connect.
struct Names {
  std::string host;
  std::string subsystem;
};

/// What both sides of one transaction agree on, and the responses that follow from it
/// (Base 2.0 §8.13.5.4, §8.13.5.5).
struct Transaction {
  std::uint16_t id = 0;
  Hash hash = Hash::sha256;
  SecretBytes session_key;  ///< Empty with the NULL group

  MessageHeader header(MessageKind kind) const { return {.kind = kind, .transaction = id}; }
  std::uint8_t hash_bytes() const { return static_cast<std::uint8_t>(bytes_in(hash)); }
  Buffer new_challenge() const;

  /// Sets the session key from the other side's value, unless that is wrong. `own` is empty with
  /// the NULL group.
  [[nodiscard]] bool agree_on_key(const std::optional<KeyPair>& own, Bytes peer_value);
  SecretBytes host_response(const Secret& secret, const Names& names, Bytes challenge,
                            std::uint32_t sequence) const;
  SecretBytes controller_response(const Secret& secret, const Names& names, Bytes challenge,
                                  std::uint32_t sequence) const;
};

/// The sequence number after `last`. The first, which comes after 0, is random. None is 0.
std::uint32_t next_sequence_number(std::uint32_t last);

}  // namespace furrow::auth
