#include "auth/host_exchange.hpp"

#include <algorithm>

#include "base/error.hpp"

namespace furrow::auth {
namespace {

std::string explain_refusal(Explanation explanation, bool both_ways) {
  switch (explanation) {
    case Explanation::failed:
      return both_ways ? "the target refuses the host's secret, or has no controller secret"
                       : "the target refuses the host's secret";
    case Explanation::protocol_not_usable: return "the target does not take DH-HMAC-CHAP";
    case Explanation::secure_channel_mismatch: return "the target wants TLS, which Furrow lacks";
    case Explanation::hash_not_usable: return "the target takes none of the hashes offered";
    case Explanation::group_not_usable:
      return "the target takes none of the Diffie-Hellman groups offered";
    case Explanation::incorrect_payload: return "the target found a message malformed";
    case Explanation::incorrect_message: return "the target found a message out of order";
  }
  return "the target refuses, for a reason that Furrow does not know";
}

/// Each step returns false once the transaction has failed.
class HostExchange {
 public:
  HostExchange(const Credentials& credentials, const Names& names, const Channel& channel)
      : credentials_(credentials), names_(names), channel_(channel) {}

  std::optional<std::string> run() {
    negotiate();
    if (receive(MessageKind::challenge) && reply() && receive(MessageKind::controller_success) &&
        check_controller()) {
      return std::nullopt;
    }
    return failure_;
  }

 private:
  bool both_ways() const { return credentials_.controller.has_value(); }

  void negotiate() {
    fill_randomly(mutable_bytes_of(transaction_.id));
    ProtocolDescriptor offer;
    for (const Hash hash : hashes) offer.hashes[offer.hash_count++] = hash;
    for (const Group group : groups) {
      if (credentials_.allows(group)) offer.groups[offer.group_count++] = group;
    }
    const Negotiate fixed{.header = transaction_.header(MessageKind::negotiate), .descriptors = 1};
    channel_.send(join_message({bytes_of(fixed), bytes_of(offer)}));
  }

  bool receive(MessageKind expected) {
    received_ = channel_.receive();
    const auto front = MessageReader(received_).take<Failure>();
    if (front.header.kind == MessageKind::controller_failure) {
      failure_ = explain_refusal(front.explanation, both_ways());
      return false;
    }
    if (front.header.kind != expected) {
      return refuse(Explanation::incorrect_message, "the target sent a message out of order");
    }
    return front.header.transaction == transaction_.id ||
           refuse(Explanation::incorrect_payload, "the target answered another transaction");
  }

  bool reply() {
    MessageReader reader(received_);
    const auto asked = reader.take<Challenge>();
    const Bytes challenge = reader.take(asked.hash_bytes);
    const Bytes peer_value = reader.take(asked.dh_bytes);
    if (std::ranges::count(hashes, asked.hash) == 0) {
      return refuse(Explanation::hash_not_usable, "the target chose a hash that was not offered");
    }
    if (!credentials_.allows(asked.group)) {
      return refuse(Explanation::group_not_usable,
                    "the target chose a Diffie-Hellman group that was not offered");
    }
    transaction_.hash = asked.hash;
    if (!reader.complete() || asked.hash_bytes != transaction_.hash_bytes() ||
        asked.sequence == 0) {
      return refuse(Explanation::incorrect_payload, "the target's challenge is malformed");
    }
    std::optional<KeyPair> keys;
    const Buffer value =
        asked.group == Group::null ? Buffer() : keys.emplace(asked.group).public_value();
    if (!transaction_.agree_on_key(keys, peer_value)) {
      return refuse(Explanation::incorrect_payload,
                    "the target's Diffie-Hellman value is not valid");
    }

    challenge_ = both_ways() ? transaction_.new_challenge() : Buffer(transaction_.hash_bytes());
    sequence_ = both_ways() ? next_sequence_number(0) : 0;
    const Reply fixed{.header = transaction_.header(MessageKind::reply),
                      .hash_bytes = transaction_.hash_bytes(),
                      .has_challenge = static_cast<std::uint8_t>(both_ways()),
                      .dh_bytes = static_cast<std::uint16_t>(value.size()),
                      .sequence = sequence_};
    const SecretBytes response =
        transaction_.host_response(credentials_.host, names_, challenge, asked.sequence);
    channel_.send(join_message({bytes_of(fixed), response, challenge_, value}));
    return true;
  }

  bool check_controller() {
    MessageReader reader(received_);
    const auto success = reader.take<Success>();
    if (success.hash_bytes != transaction_.hash_bytes()) {
      return refuse(Explanation::incorrect_payload, "the target's last message is malformed");
    }
    if (!both_ways()) return true;
    const SecretBytes expected =
        transaction_.controller_response(*credentials_.controller, names_, challenge_, sequence_);
    if (success.has_response != 1 ||
        !equal_in_constant_time(reader.take(success.hash_bytes), expected)) {
      return refuse(Explanation::failed,
                    "the target did not prove that it has the controller's secret");
    }
    const Success accepted{.header = transaction_.header(MessageKind::host_success)};
    channel_.send(join_message({bytes_of(accepted)}));
    return true;
  }

  bool refuse(Explanation explanation, std::string_view why) {
    failure_ = why;
    const Failure message{.header = transaction_.header(MessageKind::host_failure),
                          .explanation = explanation};
    try {
      channel_.send(join_message({bytes_of(message)}));
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): a target may hang up at this message
    }
    return false;
  }

  const Credentials& credentials_;
  const Names& names_;
  const Channel& channel_;
  Transaction transaction_;
  Buffer received_;
  Buffer challenge_;
  std::uint32_t sequence_ = 0;
  std::string failure_;
};

}  // namespace

std::optional<std::string> authenticate(const Credentials& credentials, const Names& names,
                                        const Channel& channel) {
  return HostExchange(credentials, names, channel).run();
}

}  // namespace furrow::auth
