#pragma once

#include <memory>
#include <optional>

#include "auth/transaction.hpp"

namespace furrow::auth {

/// The controller's side of DH-HMAC-CHAP on one queue (Base 2.0 §8.13.5.1). It holds one message
/// at most, and a host that has not authenticated gets one transaction.
class ControllerExchange {
 public:
  ControllerExchange(std::shared_ptr<const Credentials> credentials, Names names)
      : credentials_(std::move(credentials)), names_(std::move(names)) {}

  /// Takes a message from the host. False, with nothing changed, if it belongs to no transaction.
  [[nodiscard]] bool take(Bytes message);
  /// The message that the host is to fetch, if there is one.
  Bytes answer() const { return answer_; }
  void answer_fetched();
  /// Drops the transaction that is under way, unless it has failed.
  void drop_transaction();

  /// A transaction has succeeded. A later one may have failed.
  bool has_authenticated() const { return has_authenticated_; }
  /// Null unless a transaction has failed, which is final; then why.
  const char* failure() const { return failure_; }

 private:
  void take_negotiate(Bytes message);
  void take_reply(Bytes message);
  void refuse(Explanation explanation, const char* why);
  void succeed();
  void forget_transaction();

  std::shared_ptr<const Credentials> credentials_;
  Names names_;
  bool has_authenticated_ = false;
  const char* failure_ = nullptr;
  std::uint32_t sequence_ = 0;

  /// The host's next message, once it has fetched the answer. Nothing if that is the last.
  std::optional<MessageKind> expected_ = MessageKind::negotiate;
  Transaction transaction_;
  std::optional<KeyPair> keys_;
  Buffer challenge_;
  Buffer answer_;
};

}  // namespace furrow::auth
