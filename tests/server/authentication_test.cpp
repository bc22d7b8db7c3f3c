// The times that a server with a secret keeps. tests/auth has the protocol.

#include "nvme/authentication.hpp"

#include <gmock/gmock.h>

#include "auth/host_exchange.hpp"
#include "base/text.hpp"
#include "served_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;

class Authenticating : public ServedDrive {
 protected:
  Authenticating() { serve_with_secret({}); }

  void serve_with_secret(server::Limits limits) {
    server::ServerOptions options{.listen = {"127.0.0.1", 0}, .threads = 1, .limits = limits};
    options.credentials = credentials;
    server.emplace(subsystem, options);
  }

  RawHost connected(std::string_view nqn = drive::default_nqn) {
    RawHost host = dial();
    const nvme::ConnectData data = connect_data(nvme::ConnectData::any_controller, nqn);
    EXPECT_TRUE(host.call(nvme::Connect{.entries = 32}.encode(), bytes_of(data)).completion.ok());
    return host;
  }

  /// The status of the first command that fails, if any. `pause` passes after each message read.
  nvme::Status authenticate(RawHost& host, Duration pause = {}) {
    nvme::Status status = nvme::Status::success;
    const auto call = [&](nvme::FabricsType type, Bytes data, std::uint32_t read_bytes) {
      const auto bytes = static_cast<std::uint32_t>(data.size() + read_bytes);
      Reply reply = host.call(nvme::AuthenticationCommand{type, bytes}.encode(), data, read_bytes);
      if (status == nvme::Status::success) status = reply.completion.status();
      return reply.data;
    };
    const auth::Channel channel{
        [&](const Buffer& message) { call(nvme::FabricsType::authentication_send, message, 0); },
        [&] {
          Buffer message = call(nvme::FabricsType::authentication_receive, {}, 4096);
          clock->advance(pause);
          return message;
        }};
    const auth::Names names{field_text(connect_data().host_nqn), std::string(drive::default_nqn)};
    const bool failed = auth::authenticate(*credentials, names, channel).has_value();
    EXPECT_EQ(failed, status != nvme::Status::success);
    return status;
  }

  static bool works(RawHost& host) { return host.call(enable_command(true)).completion.ok(); }

  std::shared_ptr<const auth::Credentials> credentials =
      std::make_shared<auth::Credentials>(auth::Credentials{
          auth::Secret::parse("DHHC-1:00:7d/tA8+2PMLfP0hJPQ9887Nb2+xGJ+WkqMJyYGOnFlqo7KMh:")});
};

TEST_F(Authenticating, OnlyAQueueThatHasNotAuthenticatedIsClosedAtTheDeadline) {
  RawHost stranger = connected();
  RawHost host = connected();
  ASSERT_EQ(authenticate(host), nvme::Status::success);
  clock->advance(10s);
  EXPECT_FALSE(stranger.try_receive());
  EXPECT_TRUE(works(host));
}

TEST_F(Authenticating, TheDeadlineCanPassWhileTheClockStandsStill) {
  serve_with_secret({.handshake = 1ms, .real_handshake = true});
  EXPECT_FALSE(RawHost(server->endpoint()).try_receive());
}

TEST(Exposure, ASecretSparesTheWarning) {
  const SocketAddress everywhere = resolve({"0.0.0.0", 4420}).front();
  EXPECT_THAT(server::exposure_warning(everywhere, {}, false),
              testing::Optional(testing::HasSubstr("--secret")));
  EXPECT_EQ(server::exposure_warning(everywhere, {}, true), std::nullopt);
}

TEST_F(Authenticating, AReauthenticationTimesOutAndTheQueueGoesOn) {
  RawHost host = connected();
  ASSERT_EQ(authenticate(host), nvme::Status::success);
  EXPECT_EQ(authenticate(host, 119s), nvme::Status::success);
  EXPECT_EQ(authenticate(host, 120s), nvme::Status::command_sequence_error);
  EXPECT_TRUE(works(host));
}

TEST_F(Authenticating, ADiscoveryControllerIsNotKeptForGood) {
  RawHost host = connected(nvme::discovery_nqn);
  clock->advance(119s);
  EXPECT_TRUE(works(host));
  clock->advance(1s);
  EXPECT_FALSE(host.try_receive());
}

}  // namespace
}  // namespace furrow::test
