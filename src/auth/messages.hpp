#pragma once

// The fixed parts of the authentication messages (Base 2.0 §8.13.4, §8.13.5).

#include <array>
#include <cstdint>

#include "auth/crypto.hpp"

namespace furrow::auth {

/// AUTH_TYPE in the low byte, AUTH_ID in the high one.
enum class MessageKind : std::uint16_t {
  negotiate = 0x0000,
  host_failure = 0xf000,        ///< AUTH_Failure2
  controller_failure = 0xf100,  ///< AUTH_Failure1
  challenge = 0x0101,
  reply = 0x0201,
  controller_success = 0x0301,  ///< DH-HMAC-CHAP_Success1
  host_success = 0x0401,        ///< DH-HMAC-CHAP_Success2
};

struct MessageHeader {
  MessageKind kind = MessageKind::negotiate;
  std::uint16_t reserved2 = 0;
  std::uint16_t transaction = 0;
};

/// Followed by the descriptors.
struct Negotiate {
  MessageHeader header;
  std::uint8_t secure_channel = 0;
  std::uint8_t descriptors = 0;
};

struct ProtocolDescriptor {
  static constexpr std::uint8_t dh_hmac_chap = 1;

  std::uint8_t protocol = dh_hmac_chap;
  std::uint8_t reserved1 = 0;
  std::uint8_t hash_count = 0;
  std::uint8_t group_count = 0;
  std::array<Hash, 30> hashes{};
  std::array<Group, 30> groups{};
};

/// Followed by the challenge and the Diffie-Hellman value.
struct Challenge {
  MessageHeader header;
  std::uint8_t hash_bytes = 0;
  std::uint8_t reserved7 = 0;
  Hash hash{};
  Group group{};
  std::uint16_t dh_bytes = 0;
  std::uint32_t sequence = 0;
};

/// Followed by the response, the host's challenge and the Diffie-Hellman value.
struct Reply {
  MessageHeader header;
  std::uint8_t hash_bytes = 0;
  std::uint8_t reserved7 = 0;
  std::uint8_t has_challenge = 0;
  std::uint8_t reserved9 = 0;
  std::uint16_t dh_bytes = 0;
  std::uint32_t sequence = 0;
};

/// The controller's is followed by its response. In the host's, all but the header is reserved.
struct Success {
  MessageHeader header;
  std::uint8_t hash_bytes = 0;
  std::uint8_t reserved7 = 0;
  std::uint8_t has_response = 0;
  std::array<std::uint8_t, 7> reserved9{};
};

/// Figure 442.
enum class Explanation : std::uint8_t {
  failed = 1,
  protocol_not_usable,
  secure_channel_mismatch,
  hash_not_usable,
  group_not_usable,
  incorrect_payload,
  incorrect_message,
};

struct Failure {
  MessageHeader header;
  std::uint8_t reason = 1;
  Explanation explanation = Explanation::failed;
};

static_assert(sizeof(Negotiate) == 8 && sizeof(ProtocolDescriptor) == 64 &&
              sizeof(Challenge) == 16 && sizeof(Reply) == 16 && sizeof(Success) == 16 &&
              sizeof(Failure) == 8);

/// Takes a message apart from its front. Past the end it gives zeros and empty spans.
class MessageReader {
 public:
  explicit MessageReader(Bytes message) : rest_(message) {}

  Bytes take(std::size_t size) {
    if (size > rest_.size()) complete_ = false;
    if (!complete_) return {};
    const Bytes taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }

  template <Plain T>
  T take() {
    T value;
    zero_bytes(mutable_bytes_of(value));
    copy_bytes(take(sizeof value), mutable_bytes_of(value));
    return value;
  }

  /// Whether all that was taken was there.
  bool complete() const { return complete_; }

 private:
  Bytes rest_;
  bool complete_ = true;
};

inline Buffer join_message(std::initializer_list<Bytes> pieces) {
  Buffer message;
  for (const Bytes piece : pieces) append(message, piece);
  return message;
}

}  // namespace furrow::auth
