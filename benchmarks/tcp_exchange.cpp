// A bare exchange of bytes over TCP on loopback: what a load would cost if neither end had anything
// else to do. scripts/compare-spdk runs it as the floor.
//
//   tcp_exchange REQUEST_BYTES RESPONSE_BYTES DEPTH SECONDS SERVER_CORE CLIENT_CORE
//
// It prints the exchanges a second. Both ends poll, and send from memory that stays in the cache.

#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <future>
#include <span>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/socket.hpp"
#include "base/units.hpp"
#include "two_cores.hpp"

namespace furrow {
namespace {

using Steady = std::chrono::steady_clock;

constexpr std::chrono::milliseconds warm_up{200};

/// One end, which sends a message for each that it has received whole.
class End {
 public:
  End(UniqueFd socket, std::size_t in_bytes, std::size_t out_bytes, std::size_t messages_owed)
      : socket_(std::move(socket)),
        in_bytes_(in_bytes),
        out_bytes_(out_bytes),
        owed_bytes_(messages_owed * out_bytes) {
    avoid_pacing_on_loopback(socket_.get(), SocketAddress::local(socket_.get()));
    set_option(socket_, IPPROTO_TCP, TCP_NODELAY, 1);
  }

  std::size_t messages_received() const { return received_bytes_ / in_bytes_; }

  void turn() {
    if (owed_bytes_ != 0) {
      owed_bytes_ -=
          moved(::send(socket_.get(), output_.data(), std::min(owed_bytes_, output_.size()),
                       MSG_DONTWAIT | MSG_NOSIGNAL));
    }
    const std::size_t before = messages_received();
    received_bytes_ += moved(::recv(socket_.get(), input_.data(), input_.size(), MSG_DONTWAIT));
    owed_bytes_ += (messages_received() - before) * out_bytes_;
  }

 private:
  static std::size_t moved(ssize_t result) {
    if (result < 0 && errno != EAGAIN && errno != EINTR) throw_errno("the connection failed");
    return static_cast<std::size_t>(std::max<ssize_t>(result, 0));
  }

  UniqueFd socket_;
  std::size_t in_bytes_;
  std::size_t out_bytes_;
  std::size_t owed_bytes_;
  std::size_t received_bytes_ = 0;
  Buffer input_ = Buffer(132 * kib);
  // One loopback segment for small messages, so that both ends have work at once.
  Buffer output_ = Buffer(std::max<std::size_t>(out_bytes_, 60 * kib));
};

void measure(std::span<char*> words) {
  const std::size_t request = parse_number(words[0]);
  const std::size_t response = parse_number(words[1]);
  const std::size_t depth = parse_number(words[2]);
  const std::size_t seconds = parse_number(words[3]);
  const std::size_t server_core = parse_number(words[4]);
  if (std::min({request, response, depth, seconds}) == 0 ||
      std::max({request, response, depth, seconds}) > 16 * mib) {
    throw Error(fmt::format("sizes, depth and seconds must be from 1 to {}", 16 * mib));
  }
  move_to_core(parse_number(words[5]));

  const UniqueFd listener = listen_on({"127.0.0.1", 0}, "nothing");
  const SocketAddress address = SocketAddress::local(listener.get());
  UniqueFd near(::socket(AF_INET, SOCK_STREAM, 0));
  if (::connect(near.get(), address.get(), address.size) != 0) throw_errno("cannot connect");
  UniqueFd far(::accept(listener.get(), nullptr, nullptr));
  if (!far) throw_errno("cannot accept");
  alignas(64) End client(std::move(near), response, request, depth);
  alignas(64) End server(std::move(far), request, response, 0);

  const Steady::time_point start = Steady::now() + warm_up;
  const Steady::time_point end = start + std::chrono::seconds(seconds);
  auto serving = std::async(std::launch::async, [&] {
    move_to_core(server_core);
    while (Steady::now() < end) server.turn();
  });
  while (Steady::now() < start) client.turn();
  const std::size_t before = client.messages_received();
  while (Steady::now() < end) client.turn();
  serving.get();
  fmt::print("{}\n", (client.messages_received() - before) / seconds);
}

}  // namespace
}  // namespace furrow

int main(int count, char** words) {
  return furrow::run_program(std::span(words, count),
                             "REQUEST_BYTES RESPONSE_BYTES DEPTH SECONDS SERVER_CORE CLIENT_CORE",
                             furrow::measure);
}
