#pragma once

#include <string_view>

#include "base/unique_fd.hpp"

namespace furrow::cli {

/// Shows, for as long as it lives, that a server on this machine uses an NQN. It is a name among
/// Linux's abstract sockets, which takes no connection and leaves nothing behind after a kill.
class NqnMarker {
 public:
  explicit NqnMarker(std::string_view nqn);

  /// Whether another server had marked the same NQN.
  bool found_another() const { return found_another_; }

 private:
  UniqueFd socket_;
  bool found_another_ = false;
};

}  // namespace furrow::cli
