#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "furrow/export.h"

namespace furrow {

/// Serves a drive over NVMe/TCP, on threads of its own, until it is destroyed. From Drive::serve.
class FURROW_API Server {
 public:
  Server(Server&& other) noexcept;
  Server& operator=(Server&& other) noexcept;
  ~Server();

  std::string address() const;
  std::uint16_t port() const;
  std::string nqn() const;
  /// For Drive::open and the furrow command: "tcp://127.0.0.1:40312/nqn...".
  std::string target() const;

 private:
  friend class Drive;
  struct State;
  [[gnu::visibility("hidden")]] explicit Server(std::unique_ptr<State> state);
  [[gnu::visibility("hidden")]] const State& state() const;

  std::unique_ptr<State> state_;
};

}  // namespace furrow
