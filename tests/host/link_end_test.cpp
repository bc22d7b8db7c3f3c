// A link delivers the completions that it is owed before it reports that it has ended.

#include <gtest/gtest.h>
#include <poll.h>
#include <sys/socket.h>

#include <future>
#include <thread>

#include "attach/local_link.hpp"
#include "base/socket.hpp"
#include "frontend/tcp/listener.hpp"
#include "frontend/tcp/server.hpp"
#include "host/client.hpp"
#include "host/tcp_link.hpp"
#include "support/watched_disk.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;

TEST(LinkEnd, InProcessAFlushOutlastsASubsystemReset) {
  WatchedDisk disk;
  drive::Subsystem subsystem(disk.create_image({.zones = 16}));
  const auto link = attach::connect_local(subsystem);
  auto hold = disk.hold_syncs();
  host::Operation flush{.command = make_command(nvme::IoOpcode::flush, 1)};
  link->submit(flush);
  link->set_property(nvme::Property::subsystem_reset, nvme::subsystem_reset_key).check();

  std::array<host::Operation*, 1> done{};
  EXPECT_EQ(link->poll(done), 0);
  hold.unlock();
  EXPECT_EQ(link->wait(done), 1);
  EXPECT_TRUE(flush.completion.ok());
  EXPECT_THROW(link->wait(done), host::LinkError);
}

/// Copies what `from` receives to `to`, each piece after `delay`, and then passes its end on.
void forward(int from, int to, std::chrono::milliseconds delay) {
  Buffer bytes(64 * kib);
  for (ssize_t size = 0; (size = ::recv(from, bytes.data(), bytes.size(), 0)) > 0;) {
    std::this_thread::sleep_for(delay);
    ::send(to, bytes.data(), size, MSG_NOSIGNAL);
  }
  ::shutdown(to, SHUT_WR);
}

/// Joins the next connection to `target`, whose answers it delays, until both sides have closed.
std::future<void> relay(const UniqueFd& listening, const Endpoint& target,
                        std::chrono::milliseconds delay) {
  pollfd arrival{.fd = listening.get(), .events = POLLIN};
  ::poll(&arrival, 1, 60'000);
  UniqueFd near(::accept(listening.get(), nullptr, nullptr));
  UniqueFd far(::socket(AF_INET, SOCK_STREAM, 0));
  const SocketAddress address = resolve(target).front();
  EXPECT_EQ(::connect(far.get(), address.get(), address.size), 0);
  return std::async(std::launch::async, [near = std::move(near), far = std::move(far), delay] {
    const std::jthread answers(forward, far.get(), near.get(), delay);
    forward(near.get(), far.get(), 0ms);
  });
}

TEST(LinkEnd, OverTcpACompletionMayBeOvertakenByTheCloseOfTheOtherQueue) {
  drive::Subsystem subsystem(image::create_memory_image({}));
  const server::Server server(subsystem,
                              {.listen = {"127.0.0.1", 0}, .log_level = server::LogLevel::off});
  const UniqueFd listening = listen_on({"127.0.0.1", 0}, "");
  // It ends, and is waited for, once the link below has gone.
  [[maybe_unused]] const auto network = std::async(std::launch::async, [&] {
    const auto admin = relay(listening, server.endpoint(), 30ms);
    const auto io = relay(listening, server.endpoint(), 0ms);
    io.wait();
    admin.wait();
  });

  const auto link = host::connect_tcp(SocketAddress::local(listening.get()).endpoint(),
                                      subsystem.options().nqn, {});
  host::Client client(*link);
  EXPECT_NO_THROW(client.inject({.fault = nvme::Fault::power_cut}).check());
  EXPECT_THROW(static_cast<void>(client.flush()), host::LinkError);
}

}  // namespace
}  // namespace furrow::test
