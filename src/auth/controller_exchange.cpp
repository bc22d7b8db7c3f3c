#include "auth/controller_exchange.hpp"

#include <algorithm>

namespace furrow::auth {
namespace {

template <typename Id>
bool is_listed(Id id, const std::array<Id, 30>& list, std::size_t count) {
  return std::ranges::count(std::span(list).first(count), id) != 0;
}

bool is_list_length(std::size_t count) { return count >= 1 && count <= 30; }

}  // namespace

bool ControllerExchange::take(Bytes message) {
  if (failure_ != nullptr) return false;
  MessageReader reader(message);
  const auto header = reader.take<MessageHeader>();
  const bool begins = header.kind == MessageKind::negotiate;
  if (has_authenticated_ && begins) forget_transaction();
  if (expected_ == MessageKind::negotiate) {
    if (has_authenticated_ && !begins) return false;
    transaction_.id = header.transaction;
  }

  if (header.kind == MessageKind::host_failure) {
    forget_transaction();
    failure_ = "the host did not accept the controller's authentication";
  } else if (!reader.complete() || header.transaction != transaction_.id) {
    refuse(Explanation::incorrect_payload, "an authentication message was of no transaction");
  } else if (!answer_.empty() || header.kind != expected_) {
    refuse(Explanation::incorrect_message, "an authentication message came out of order");
  } else if (begins) {
    take_negotiate(message);
  } else if (header.kind == MessageKind::reply) {
    take_reply(message);
  } else {
    succeed();
  }
  return true;
}

void ControllerExchange::take_negotiate(Bytes message) {
  MessageReader reader(message);
  const auto negotiate = reader.take<Negotiate>();
  std::optional<ProtocolDescriptor> offer;
  for (unsigned index = 0; index < negotiate.descriptors; ++index) {
    const auto descriptor = reader.take<ProtocolDescriptor>();
    if (!offer && descriptor.protocol == ProtocolDescriptor::dh_hmac_chap) offer = descriptor;
  }
  if (!reader.complete() ||
      (offer && !(is_list_length(offer->hash_count) && is_list_length(offer->group_count)))) {
    return refuse(Explanation::incorrect_payload, "its AUTH_Negotiate was malformed");
  }
  if (negotiate.secure_channel != 0) {
    return refuse(Explanation::secure_channel_mismatch, "it asked for TLS, which Furrow lacks");
  }
  if (!offer) return refuse(Explanation::protocol_not_usable, "it did not offer DH-HMAC-CHAP");

  const auto* hash = std::ranges::find_if(
      hashes, [&](Hash each) { return is_listed(each, offer->hashes, offer->hash_count); });
  if (hash == hashes.end()) return refuse(Explanation::hash_not_usable, "it offered no known hash");
  const auto* group = std::ranges::find_if(groups, [&](Group each) {
    return credentials_->allows(each) && is_listed(each, offer->groups, offer->group_count);
  });
  if (group == groups.end()) {
    return refuse(Explanation::group_not_usable, "it offered no allowed Diffie-Hellman group");
  }

  transaction_.hash = *hash;
  sequence_ = next_sequence_number(sequence_);
  challenge_ = transaction_.new_challenge();
  const Buffer value = *group == Group::null ? Buffer() : keys_.emplace(*group).public_value();
  const Challenge fixed{.header = transaction_.header(MessageKind::challenge),
                        .hash_bytes = transaction_.hash_bytes(),
                        .hash = *hash,
                        .group = *group,
                        .dh_bytes = static_cast<std::uint16_t>(value.size()),
                        .sequence = sequence_};
  answer_ = join_message({bytes_of(fixed), challenge_, value});
  expected_ = MessageKind::reply;
}

void ControllerExchange::take_reply(Bytes message) {
  MessageReader reader(message);
  const auto reply = reader.take<Reply>();
  const Bytes response = reader.take(reply.hash_bytes);
  const Bytes hosts_challenge = reader.take(reply.hash_bytes);
  const Bytes value = reader.take(reply.dh_bytes);
  if (!reader.complete() || reply.hash_bytes != transaction_.hash_bytes() ||
      reply.has_challenge > 1 || reply.dh_bytes % 4 != 0) {
    return refuse(Explanation::incorrect_payload, "its DH-HMAC-CHAP_Reply was malformed");
  }
  if (!transaction_.agree_on_key(keys_, value)) {
    return refuse(Explanation::incorrect_payload, "its Diffie-Hellman value was not valid");
  }
  if (reply.has_challenge != 0 && std::ranges::equal(hosts_challenge, challenge_)) {
    return refuse(Explanation::failed, "it sent the controller's challenge back");
  }
  if (!equal_in_constant_time(response, transaction_.host_response(credentials_->host, names_,
                                                                   challenge_, sequence_))) {
    return refuse(Explanation::failed, "it has the wrong secret");
  }

  const bool both_ways = reply.has_challenge != 0 && reply.sequence != 0;
  // A lax host takes a success without a response, and its user believes the controller proven.
  if (both_ways && !credentials_->controller) {
    return refuse(Explanation::failed, "it asked for a controller secret, and the server has none");
  }
  const SecretBytes proof =
      both_ways ? transaction_.controller_response(*credentials_->controller, names_,
                                                   hosts_challenge, reply.sequence)
                : SecretBytes(transaction_.hash_bytes());
  const Success fixed{.header = transaction_.header(MessageKind::controller_success),
                      .hash_bytes = transaction_.hash_bytes(),
                      .has_response = static_cast<std::uint8_t>(both_ways)};
  answer_ = join_message({bytes_of(fixed), proof});
  expected_ = both_ways ? std::optional(MessageKind::host_success) : std::nullopt;
}

void ControllerExchange::answer_fetched() {
  answer_.clear();
  if (!expected_) succeed();
}

void ControllerExchange::drop_transaction() {
  if (has_authenticated_ && failure_ == nullptr) forget_transaction();
}

void ControllerExchange::refuse(Explanation explanation, const char* why) {
  const Failure message{.header = transaction_.header(MessageKind::controller_failure),
                        .explanation = explanation};
  forget_transaction();
  answer_ = join_message({bytes_of(message)});
  failure_ = why;
}

void ControllerExchange::succeed() {
  forget_transaction();
  has_authenticated_ = true;
}

void ControllerExchange::forget_transaction() {
  expected_ = MessageKind::negotiate;
  transaction_ = {};
  keys_.reset();
  challenge_.clear();
  answer_.clear();
}

}  // namespace furrow::auth
