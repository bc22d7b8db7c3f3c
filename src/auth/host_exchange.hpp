#pragma once

#include <functional>
#include <optional>
#include <string>

#include "auth/transaction.hpp"

namespace furrow::auth {

/// How a host's messages travel. Either function may throw Error.
struct Channel {
  std::function<void(Buffer message)> send;
  /// The controller's next message, which may have padding after it.
  std::function<Buffer()> receive;
};

/// The host's side of one DH-HMAC-CHAP transaction (Base 2.0 §8.13.5.1). If the credentials have
/// a controller's secret, the controller must prove it. Returns why it failed, if it did.
[[nodiscard]] std::optional<std::string> authenticate(const Credentials& credentials,
                                                      const Names& names, const Channel& channel);

}  // namespace furrow::auth
