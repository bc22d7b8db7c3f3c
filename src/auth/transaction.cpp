#include "auth/transaction.hpp"

namespace furrow::auth {
namespace {

SecretBytes respond(const Transaction& transaction, const Secret& secret, std::string_view role,
                    std::string_view own_nqn, std::string_view peer_nqn, Bytes challenge,
                    std::uint32_t sequence) {
  SecretBytes augmented;
  if (!transaction.session_key.empty()) {
    augmented = hmac(transaction.hash, transaction.session_key, {challenge});
    challenge = augmented;
  }
  constexpr std::uint8_t no_secure_channel = 0;
  constexpr std::uint8_t separator = 0;
  return hmac(transaction.hash, secret.key_for(own_nqn),
              {challenge, bytes_of(sequence), bytes_of(transaction.id), bytes_of(no_secure_channel),
               text_bytes(role), text_bytes(own_nqn), bytes_of(separator), text_bytes(peer_nqn)});
}

}  // namespace

Buffer Transaction::new_challenge() const {
  Buffer challenge(hash_bytes());
  fill_randomly(challenge);
  return challenge;
}

bool Transaction::agree_on_key(const std::optional<KeyPair>& own, Bytes peer_value) {
  if (!own) return peer_value.empty();
  std::optional<SecretBytes> key = own->session_key(peer_value, hash);
  if (key) session_key = std::move(*key);
  return key.has_value();
}

SecretBytes Transaction::host_response(const Secret& secret, const Names& names, Bytes challenge,
                                       std::uint32_t sequence) const {
  return respond(*this, secret, "HostHost", names.host, names.subsystem, challenge, sequence);
}

SecretBytes Transaction::controller_response(const Secret& secret, const Names& names,
                                             Bytes challenge, std::uint32_t sequence) const {
  return respond(*this, secret, "Controller", names.subsystem, names.host, challenge, sequence);
}

std::uint32_t next_sequence_number(std::uint32_t last) {
  if (last == 0) fill_randomly(mutable_bytes_of(last));
  return last == UINT32_MAX ? 1 : last + 1;
}

}  // namespace furrow::auth
